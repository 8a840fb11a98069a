import { encrypt, KeybraidError, KeyringBuilder, rawAes } from 'keybraid'

const key = crypto.getRandomValues(new Uint8Array(32))
const escrow = rawAes({ namespace: 'vault', name: 'escrow', key })
const noGenerator = new KeyringBuilder().child(escrow).build()

try {
  // @ts-expect-error The compiler's message gives the same remedy.
  await encrypt(noGenerator, 'secret')
} catch (error) {
  if (!(error instanceof KeybraidError)) throw error
  console.log(error.code, error.message)
}
