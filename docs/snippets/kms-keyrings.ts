import { decrypt, encrypt, KeyringBuilder } from 'keybraid'
import { kms, kmsDiscovery, kmsRsa } from 'keybraid/kms'
import { memoryKms } from 'keybraid/testing'

const memory = memoryKms({ account: '111122223333' })
const { client } = memory
const { arn, publicKey } = await memory.createKeyPair({ spec: 'RSA_2048' })
const rsa = kmsRsa({ keyId: arn, padding: 'oaep-sha256', publicKey, client })

const keyring = new KeyringBuilder()
  .generator(kms({ keyId: memory.createKey(), client }))
  .child(kms({ keyId: memory.createKey({ region: 'eu-west-1' }), client }))
  .child(rsa)
  .build()

// kmsRsa needs a suite without a signature.
const { ciphertext } = await encrypt(keyring, 'secret', { suite: 0x0478 })
await decrypt(kmsDiscovery({ accountIds: ['111122223333'], client }), ciphertext)

for (const { operation, region } of memory.calls) console.log(operation, region)
