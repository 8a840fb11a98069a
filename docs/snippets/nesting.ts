import { decrypt, encrypt, KeyringBuilder, rawAes } from 'keybraid'

const key = (name: string) =>
  rawAes({ namespace: 'app', name, key: crypto.getRandomValues(new Uint8Array(32)) })

// Children and no generator, so it can be a child of any other keyring.
let builder: KeyringBuilder = new KeyringBuilder()
for (const name of ['london', 'tokyo']) builder = builder.child(key(name))
const offices = builder.build()

const keyring = new KeyringBuilder()
  .generator(key('primary'))
  .child(offices)
  .decryptOnly(key('retired'))
  .build()

const { ciphertext, header } = await encrypt(keyring, 'secret')
console.log('wrapped keys:', header.wrappedKeys.length)
console.log((await decrypt(keyring, ciphertext)).openedBy)
console.log((await decrypt(offices, ciphertext)).openedBy)
