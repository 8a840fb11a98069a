import { decrypt, decryptStream, encrypt, encryptStream, KeyringBuilder, rawAes } from 'keybraid'

export default {
  async fetch(request) {
    const key = crypto.getRandomValues(new Uint8Array(32))
    const keyring = new KeyringBuilder().generator(rawAes({ namespace: 'test', name: 'a', key })).build()
    const { plaintext } = await decrypt(keyring, (await encrypt(keyring, await request.text())).ciphertext)
    return new Response(
      new Response(plaintext).body.pipeThrough(encryptStream(keyring)).pipeThrough(decryptStream(keyring)),
    )
  },
}
