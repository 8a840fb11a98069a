import assert from 'node:assert/strict'
import { decrypt, encrypt, KeyringBuilder, rawAes } from 'keybraid'
import { kms } from 'keybraid/kms'
import { memoryKms } from 'keybraid/testing'

const { client, createKey, calls } = memoryKms()
const keyArn = createKey()
const key = crypto.getRandomValues(new Uint8Array(32))

const escrow = rawAes({ namespace: 'HSM_01', name: 'AES_256_012', key })
const keyring = new KeyringBuilder()
  .generator(kms({ keyId: keyArn, client }))
  .child(escrow)
  .build()

const { ciphertext } = await encrypt(keyring, 'secret', { context: { tenant: 'acme' } })
const { plaintext, openedBy } = await decrypt(escrow, ciphertext, { context: { tenant: 'acme' } })

assert.deepEqual(
  calls.map(({ operation }) => operation),
  ['GenerateDataKey'],
)
console.log(`${new TextDecoder().decode(plaintext)} opened by ${openedBy}`)
