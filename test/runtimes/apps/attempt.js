import { decrypt, encrypt, rawAes } from 'keybraid'

/** Gives the text that it encrypted and decrypted, or the error. The frame needs a second instance of the core. */
export default async function attempt() {
  try {
    const keyring = rawAes({ namespace: 'test', name: 'a', key: crypto.getRandomValues(new Uint8Array(32)) })
    const { ciphertext } = await encrypt(keyring, 'secret'.padEnd(200_000), { engine: 'wasm', frameLength: 2 ** 20 })
    return { text: new TextDecoder().decode((await decrypt(keyring, ciphertext)).plaintext).trim() }
  } catch ({ code, message }) {
    return { code, message }
  }
}
