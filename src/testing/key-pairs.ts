// RSA and elliptic-curve keys, which need WebCrypto.
import type { Bytes } from '../common/bytes.js'
import { checkChoice } from '../common/checks.js'
import type { Curve } from '../crypto/spki.js'
import { subtleFor } from '../crypto/subtle.js'
import { readParty } from '../keyrings/ecdh/parties.js'
import { readPublicPoint } from '../keyrings/ecdh/points.js'
import { readOaepKey } from '../keyrings/rsa/keys.js'
import { invalidCiphertext } from './blobs.js'
import { invalidField, wrongUsage } from './protocol.js'
import type { MemoryKeyPairOptions } from './types.js'

export interface PairMaterial {
  readonly spec: MemoryKeyPairOptions['spec']
  readonly usage: 'ENCRYPT_DECRYPT' | 'KEY_AGREEMENT'
  /** SPKI. */
  readonly publicKey: Bytes
  /** PKCS#8. */
  readonly privateKey: Bytes
}

const SPECS = ['RSA_2048', 'RSA_3072', 'RSA_4096', 'ECC_NIST_P256', 'ECC_NIST_P384', 'ECC_NIST_P521'] as const
const RSA = { name: 'RSA-OAEP', hash: 'SHA-256', publicExponent: /* @__PURE__ */ Uint8Array.of(1, 0, 1) }

const curveOf = (spec: string): Curve => `P-${spec.slice(-3)}` as Curve

export async function pairMaterial(given: unknown): Promise<PairMaterial> {
  const spec = checkChoice(given, 'spec', SPECS)
  const isRsa = spec.startsWith('RSA')
  const subtle = subtleFor(isRsa ? 'RSA' : 'ECDH')
  const pair = isRsa
    ? await subtle.generateKey({ ...RSA, modulusLength: Number(spec.slice(-4)) }, true, ['encrypt', 'decrypt'])
    : await subtle.generateKey({ name: 'ECDH', namedCurve: curveOf(spec) }, true, ['deriveBits'])
  return {
    spec,
    usage: isRsa ? 'ENCRYPT_DECRYPT' : 'KEY_AGREEMENT',
    publicKey: new Uint8Array(await subtle.exportKey('spki', pair.publicKey)),
    privateKey: new Uint8Array(await subtle.exportKey('pkcs8', pair.privateKey)),
  }
}

/** Encrypts with the public half, or decrypts with the private. */
export function applyRsa(
  pair: PairMaterial,
  half: 'public' | 'private',
  algorithm: unknown,
  input: Bytes,
): Promise<Bytes> {
  const hash = algorithm === 'RSAES_OAEP_SHA_1' ? 'SHA-1' : algorithm === 'RSAES_OAEP_SHA_256' && 'SHA-256'
  if (pair.usage !== 'ENCRYPT_DECRYPT' || !hash) throw wrongUsage(pair.spec)
  return readOaepKey(pair[`${half}Key`], 'key', half, hash)
    .apply(input)
    .catch(() => Promise.reject(half === 'public' ? invalidField('Plaintext') : invalidCiphertext()))
}

export async function deriveSecret(pair: PairMaterial, peerPublicKey: Bytes): Promise<Uint8Array> {
  if (pair.usage !== 'KEY_AGREEMENT') throw wrongUsage(pair.spec)
  const curve = curveOf(pair.spec)
  const party = await readParty(pair.privateKey, undefined, curve).load()
  try {
    return await party.agree(await readPublicPoint(peerPublicKey, 'PublicKey', curve).load())
  } catch {
    throw invalidField('PublicKey')
  }
}
