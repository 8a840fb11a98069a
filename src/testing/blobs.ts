// A ciphertext blob is the length of the key's ARN, the ARN, an IV, and then AES-GCM over the ARN and context.
import { type Bytes, concat, readUint, uint32 } from '../common/bytes.js'
import { fromUtf8, toUtf8 } from '../common/text.js'
import { open, seal } from '../crypto/core.js'
import { randomBytes } from '../crypto/random.js'
import { byUtf8, type Context } from '../format/context.js'
import { IV_LENGTH } from '../format/fields.js'
import { type Arn, parseKeyArn } from '../keyrings/kms/arn.js'
import { Refusal } from './protocol.js'

export function sealBlob(arn: Arn, secret: Uint8Array, context: Context, plaintext: Uint8Array): Bytes {
  const name = toUtf8(arn.text)
  const iv = randomBytes(IV_LENGTH)
  return concat(uint32(name.length), name, iv, seal(secret, iv, boundData(arn, context), plaintext))
}

/** The key that made a blob. */
export function blobKey(blob: Bytes): Arn {
  const arn = parseKeyArn(fromUtf8(blob.subarray(4, 4 + readUint(blob, 0, 4))))
  if (arn) return arn
  throw invalidCiphertext()
}

export function openBlob(secret: Uint8Array, context: Context, blob: Bytes): Bytes {
  const arn = blobKey(blob)
  const rest = blob.subarray(4 + arn.text.length)
  const plaintext = open(secret, rest.subarray(0, IV_LENGTH), boundData(arn, context), rest.subarray(IV_LENGTH))
  if (plaintext) return plaintext
  throw invalidCiphertext()
}

export function invalidCiphertext(): Refusal {
  return new Refusal('InvalidCiphertextException', 'The ciphertext was changed, or the encryption context differs.')
}

function boundData(arn: Arn, context: Context): Bytes {
  return toUtf8(JSON.stringify([arn.text, Object.entries(context).sort(byUtf8)]))
}
