import {
  type CipherGCMTypes,
  constants,
  createCipheriv,
  createDecipheriv,
  createHash,
  createPrivateKey,
  createSecretKey,
  createVerify,
  privateDecrypt,
} from 'node:crypto'
import { TAG_LENGTH } from '../../format/fields.js'
import { toSpki } from '../spki.js'
import type { Host } from './host.js'

/** Below this, the core is done with a frame before Node has set up a cipher for it. */
const MIN_FRAME_LENGTH = 512
const MIN_BODY_LENGTH = 512
/** OpenSSL takes less than 2 GiB in one call. */
const STEP = 2 ** 30

const HASHES = { 'P-256': 'sha256', 'P-384': 'sha384' }

function inSteps(bytes: Uint8Array, take: (part: Uint8Array) => unknown): void {
  for (let at = 0; at < bytes.length; at += STEP) take(bytes.subarray(at, at + STEP))
}

export const nodeHost: Host = {
  cipher(key, { frameLength, bodyLength }) {
    const longest = Math.min(frameLength, bodyLength)
    if (frameLength < MIN_FRAME_LENGTH || bodyLength < MIN_BODY_LENGTH || longest > STEP) return undefined
    const algorithm = `aes-${key.length * 8}-gcm` as CipherGCMTypes
    // A key object pays for itself from the second frame.
    const secret = bodyLength > frameLength ? createSecretKey(key) : key
    return {
      seal(iv, aad, plaintext, out, at) {
        const cipher = createCipheriv(algorithm, secret, iv).setAAD(aad)
        out.set(cipher.update(plaintext), at)
        cipher.final()
        out.set(cipher.getAuthTag(), at + plaintext.length)
      },
      open(iv, aad, sealed, out, at) {
        const length = sealed.length - TAG_LENGTH
        const decipher = createDecipheriv(algorithm, secret, iv).setAAD(aad).setAuthTag(sealed.subarray(length))
        const plaintext = decipher.update(sealed.subarray(0, length))
        try {
          decipher.final()
        } catch {
          plaintext.fill(0)
          return false
        }
        out.set(plaintext, at)
        return true
      },
    }
  },

  hash(curve) {
    const hash = createHash(HASHES[curve])
    return { update: (bytes) => inSteps(bytes, (part) => hash.update(part)), digest: () => hash.digest() }
  },

  verifier(curve, point) {
    const verify = createVerify(HASHES[curve])
    return {
      update: (bytes) => inSteps(bytes, (part) => verify.update(part)),
      verify(signature) {
        try {
          return verify.verify({ key: Buffer.from(toSpki(curve, point)), format: 'der', type: 'spki' }, signature)
        } catch {
          // Some builds throw for a signature that is not DER, where others return false.
          return false
        }
      },
    }
  },

  rawRsa(pkcs8) {
    const key = createPrivateKey({
      key: Buffer.from(pkcs8.buffer, pkcs8.byteOffset, pkcs8.length),
      format: 'der',
      type: 'pkcs8',
    })
    return (ciphertext) => {
      try {
        return privateDecrypt({ key, padding: constants.RSA_NO_PADDING }, ciphertext)
      } catch {
        return undefined
      }
    }
  },
}
