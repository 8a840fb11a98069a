import type { Cipher, Host } from './host.js'

/** The sizes from which one runtime's `crypto.subtle` beats the core. */
export interface Thresholds {
  readonly minFrameLength: number
  readonly minBodyLength: number
}

function subtleCipher(subtle: SubtleCrypto, key: CryptoKey): Cipher {
  return {
    seal: (iv, additionalData, plaintext, out, at) =>
      subtle
        .encrypt({ name: 'AES-GCM', iv, additionalData }, key, plaintext)
        .then((sealed) => out.set(new Uint8Array(sealed), at)),
    open: (iv, additionalData, sealed, out, at) =>
      subtle.decrypt({ name: 'AES-GCM', iv, additionalData }, key, sealed).then(
        (plaintext) => {
          out.set(new Uint8Array(plaintext), at)
          return true
        },
        () => false,
      ),
  }
}

export function webCryptoHost({ minFrameLength, minBodyLength }: Thresholds): Host {
  return {
    cipher(key, { frameLength, bodyLength }) {
      // Absent on pages that are not served securely.
      const subtle: SubtleCrypto | undefined = crypto.subtle
      if (!subtle || frameLength < minFrameLength || bodyLength < minBodyLength) return undefined
      // Chromium refuses 24-byte keys, which leaves AES-192 to the core.
      return subtle.importKey('raw', key, 'AES-GCM', false, ['encrypt', 'decrypt']).then(
        (imported) => subtleCipher(subtle, imported),
        () => undefined,
      )
    },
    hash: () => undefined,
    verifier: () => undefined,
  }
}
