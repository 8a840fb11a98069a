import { decrypt, encrypt, KeyringBuilder } from 'keybraid'
import { kms } from 'keybraid/kms'
import { memoryKms } from 'keybraid/testing'

const memory = memoryKms()
const east = memory.createKey({ arn: 'arn:aws:kms:us-east-1:111122223333:key/mrk-1' })
const west = memory.replicateKey(east, 'us-west-2')
const key = (keyId: string) => kms({ keyId, multiRegion: true, client: memory.client })

const keyring = new KeyringBuilder()
  .generator(key(east), { timeoutMs: 2000 })
  .decryptOnly(key(west))
  .build()
const { ciphertext } = await encrypt(keyring, 'ledger')

memory.hang(east)
console.log((await decrypt(keyring, ciphertext)).openedBy)
