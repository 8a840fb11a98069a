import { type Bytes, concat } from '../common/bytes.js'
import { fromHex } from '../common/text.js'

/** The curves that ECDH keys can be on. */
export type Curve = 'P-256' | 'P-384' | 'P-521'

/** All of a SubjectPublicKeyInfo (RFC 5480) that comes before an uncompressed point. */
const PREFIXES: Record<Curve, string> = {
  'P-256': '3059301306072a8648ce3d020106082a8648ce3d030107034200',
  'P-384': '3076301006072a8648ce3d020106052b81040022036200',
  'P-521': '30819b301006072a8648ce3d020106052b8104002303818600',
}

export function toSpki(curve: Curve, uncompressedPoint: Uint8Array): Bytes {
  return concat(fromHex(PREFIXES[curve]) as Bytes, uncompressedPoint)
}
