import type { FullKeyring, KeyRequest } from 'keybraid'
import { decrypt, encrypt } from 'keybraid'

const encode = (text: string) => new TextEncoder().encode(text)
const random = (length: number) => crypto.getRandomValues(new Uint8Array(length))

/** Wraps under a CryptoKey that JavaScript cannot read. */
function deviceKey(name: string, key: CryptoKey): FullKeyring {
  const providerId = `example-device/${name}`

  // Sorted, so that the writer and the reader bind the same bytes.
  const gcm = (iv: Uint8Array, { context }: KeyRequest) => {
    const pairs = Object.entries(context).sort(([a], [b]) => (a < b ? -1 : 1))
    return { name: 'AES-GCM', iv, additionalData: encode(JSON.stringify(pairs)) }
  }

  async function wrap(dataKey: Uint8Array, request: KeyRequest) {
    const iv = random(12)
    const sealed = await crypto.subtle.encrypt(gcm(iv, request), key, dataKey.slice())
    return [{ providerId, providerInfo: iv, ciphertext: new Uint8Array(sealed) }]
  }

  return {
    label: `device:${name}`,
    wrap,
    async generate(request) {
      const dataKey = random(request.suite.keyLength)
      return { dataKey, wrappedKeys: await wrap(dataKey, request) }
    },
    async unwrap(wrappedKeys, request) {
      const wrappedKey = wrappedKeys.find((each) => each.providerId === providerId)
      if (!wrappedKey) return undefined
      const { providerInfo: iv, ciphertext: sealed } = wrappedKey
      const opened = await crypto.subtle.decrypt(gcm(iv, request), key, sealed.slice())
      return { dataKey: new Uint8Array(opened), wrappedKey }
    },
  }
}

const algorithm = { name: 'AES-GCM', length: 256 }
const key = await crypto.subtle.generateKey(algorithm, false, ['encrypt', 'decrypt'])
const keyring = deviceKey('laptop', key)

const { ciphertext } = await encrypt(keyring, 'secret', { context: { user: 'ada' } })
const { plaintext, openedBy } = await decrypt(keyring, ciphertext)
console.log(new TextDecoder().decode(plaintext), 'opened by', openedBy)
