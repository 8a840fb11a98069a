import { decrypt, encrypt, KeyringBuilder, rawAes, reencrypt } from 'keybraid'

const key = (name: string) =>
  rawAes({ namespace: 'app', name, key: crypto.getRandomValues(new Uint8Array(32)) })
const [retired, current] = [key('v1'), key('v2')]
const old = await encrypt(retired, 'secret', { context: { tenant: 'acme' } })

const keyring = new KeyringBuilder().generator(current).decryptOnly(retired).build()
const moved = await reencrypt(keyring, keyring, old.ciphertext)
console.log('before:', moved.openedBy)

const { openedBy, context } = await decrypt(current, moved.ciphertext)
console.log('after:', openedBy, JSON.stringify(context))
