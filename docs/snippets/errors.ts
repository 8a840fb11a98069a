import { decrypt, encrypt, KeybraidError, KeyringBuilder, rawAes } from 'keybraid'
import { kms } from 'keybraid/kms'
import { memoryKms } from 'keybraid/testing'

const memory = memoryKms()
const keyId = memory.createKey({ arn: 'arn:aws:kms:us-east-1:111122223333:key/1234' })
const primary = kms({ keyId, client: memory.client })
const { ciphertext } = await encrypt(primary, 'secret')

const key = crypto.getRandomValues(new Uint8Array(32))
const escrow = rawAes({ namespace: 'vault', name: 'escrow', key })
const keyring = new KeyringBuilder().generator(primary).child(escrow).build()
memory.deny()

try {
  await decrypt(keyring, ciphertext)
} catch (error) {
  if (!(error instanceof KeybraidError)) throw error
  console.log(error.code, error.attempts?.map(({ outcome }) => outcome).join(', '))
  console.log(error.message)
}
