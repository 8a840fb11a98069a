import { decrypt, encrypt, inspect, KeybraidError, rawAes } from 'keybraid'

const key = crypto.getRandomValues(new Uint8Array(32))
const keyring = rawAes({ namespace: 'app', name: 'v1', key })
const { ciphertext } = await encrypt(keyring, 'secret', { context: { tenant: 'acme' } })

console.log('anyone can read:', inspect(ciphertext).context.tenant)

try {
  await decrypt(keyring, ciphertext, { context: { tenant: 'globex' } })
} catch (error) {
  if (!(error instanceof KeybraidError)) throw error
  console.log(error.code, error.message)
}
