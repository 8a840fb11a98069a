import { cached, decrypt, decryptStream, encrypt, KeybraidError, KeyringBuilder, rawAes } from 'keybraid'

const escrow = rawAes({ namespace: 'HSM_01', name: 'AES_256_012', key: new Uint8Array(32) })
// Exported, so that its inferred type must be one that the consumer's declarations can name.
export const builder = new KeyringBuilder().generator(escrow)
export const keyring = builder.build()
export const caching = cached(keyring, { maxAgeMs: 60_000 })

export async function roundTrip(): Promise<Uint8Array> {
  const { ciphertext } = await encrypt(caching, 'secret', { context: { tenant: 'acme' } })
  // @ts-expect-error A keyring with no generator cannot encrypt.
  await encrypt(new KeyringBuilder().child(escrow).build(), 'secret')
  return (await decrypt(keyring, ciphertext)).plaintext
}

export const open = (body: ReadableStream<Uint8Array>) => new Response(body.pipeThrough(decryptStream(keyring)))
export const codeOf = (error: unknown) => (error instanceof KeybraidError ? error.code : undefined)
