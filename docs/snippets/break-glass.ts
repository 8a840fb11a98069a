import { decrypt, encrypt, KeyringBuilder } from 'keybraid'
import { kms } from 'keybraid/kms'
import { passphrase } from 'keybraid/passphrase'
import { memoryKms } from 'keybraid/testing'

const memory = memoryKms()
const words = 'use many random words and not these'
const keyring = new KeyringBuilder()
  .generator(kms({ keyId: memory.createKey(), client: memory.client }))
  .child(passphrase({ name: 'break-glass', passphrase: words }))
  .build()
const { ciphertext } = await encrypt(keyring, 'ledger')

memory.deny()
console.log((await decrypt(keyring, ciphertext)).openedBy)
