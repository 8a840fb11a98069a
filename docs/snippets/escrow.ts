import { decrypt, encrypt, KeyringBuilder, rawEcdh } from 'keybraid'
import { kms } from 'keybraid/kms'
import { memoryKms } from 'keybraid/testing'

const memory = memoryKms()
const algorithm = { name: 'ECDH', namedCurve: 'P-384' }
const pair = await crypto.subtle.generateKey(algorithm, true, ['deriveBits'])

// The application has only the public half.
const keyring = new KeyringBuilder()
  .generator(kms({ keyId: memory.createKey(), client: memory.client }))
  .child(rawEcdh({ curve: 'P-384', peerPublicKey: pair.publicKey }))
  .build()
const { ciphertext } = await encrypt(keyring, 'ledger')

// KMS is gone, and the private half comes out of the safe.
memory.deny()
const recovery = rawEcdh({ curve: 'P-384', privateKey: pair.privateKey })
const { plaintext } = await decrypt(recovery, ciphertext)
console.log(new TextDecoder().decode(plaintext))
