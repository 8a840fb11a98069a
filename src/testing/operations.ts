import type { Bytes } from '../common/bytes.js'
import { toBase64 } from '../common/text.js'
import { randomBytes } from '../crypto/random.js'
import { inRegion, isMultiRegion, sameOrReplica } from '../keyrings/kms/arn.js'
import { MAX_BLOB_LENGTH } from '../keyrings/kms/calls.js'
import { blobKey, openBlob, sealBlob } from './blobs.js'
import type { StoredKey } from './keys.js'
import { type Fields, invalidField, Refusal, readBlob, readContext } from './protocol.js'

/** One request, as an operation sees it. */
export interface Call {
  readonly fields: Fields
  readonly region: string
  /** Finds a key and applies its faults. */
  use(keyId: unknown): Promise<StoredKey>
}

/** `ReEncrypt` has the fields of both `Decrypt` and `Encrypt`, each under a prefix. */
type Prefix = '' | 'Source' | 'Destination'

const SYMMETRIC = 'SYMMETRIC_DEFAULT'
const MAX_PLAINTEXT_LENGTH = 4096

export const OPERATIONS: Readonly<Record<string, (call: Call) => Promise<Fields>>> = {
  async GenerateDataKey(call) {
    const dataKey = newDataKey(call.fields)
    return { ...(await encrypt(call, dataKey)), Plaintext: toBase64(dataKey) }
  },

  GenerateDataKeyWithoutPlaintext: (call) => encrypt(call, newDataKey(call.fields)),

  async Encrypt(call) {
    const plaintext = readBlob(call.fields, 'Plaintext', MAX_PLAINTEXT_LENGTH)
    return { ...(await encrypt(call, plaintext)), EncryptionAlgorithm: SYMMETRIC }
  },

  async Decrypt(call) {
    const { keyId, plaintext } = await decrypt(call)
    const algorithm = call.fields.EncryptionAlgorithm ?? SYMMETRIC
    return { KeyId: keyId, Plaintext: toBase64(plaintext), EncryptionAlgorithm: algorithm }
  },

  async ReEncrypt(call) {
    const { keyId, plaintext } = await decrypt(call, 'Source')
    return {
      ...(await encrypt(call, plaintext, 'Destination')),
      SourceKeyId: keyId,
      SourceEncryptionAlgorithm: call.fields.SourceEncryptionAlgorithm ?? SYMMETRIC,
      DestinationEncryptionAlgorithm: SYMMETRIC,
    }
  },
}

function newDataKey({ KeySpec, NumberOfBytes }: Fields): Bytes {
  const length = NumberOfBytes ?? { AES_128: 16, AES_256: 32 }[String(KeySpec)]
  const valid = typeof length === 'number' && Number.isInteger(length) && length >= 1 && length <= 1024
  if (valid && (KeySpec === undefined || NumberOfBytes === undefined)) return randomBytes(length)
  throw invalidField('NumberOfBytes or KeySpec')
}

async function encrypt({ fields, use }: Call, plaintext: Bytes, prefix: Prefix = ''): Promise<Fields> {
  const key = await use(fields[`${prefix}KeyId`])
  const secret = symmetricSecret(key, fields[`${prefix}EncryptionAlgorithm`])
  const blob = sealBlob(key.arn, secret, readContext(fields, `${prefix}EncryptionContext`), plaintext)
  return { KeyId: key.arn.text, CiphertextBlob: toBase64(blob) }
}

async function decrypt(call: Call, prefix: Prefix = ''): Promise<{ keyId: string; plaintext: Bytes }> {
  const { fields, region, use } = call
  const blob = readBlob(fields, 'CiphertextBlob', MAX_BLOB_LENGTH)
  const context = readContext(fields, `${prefix}EncryptionContext`)
  const algorithm = fields[`${prefix}EncryptionAlgorithm`]
  const key = await use(fields[`${prefix}KeyId`] ?? localKeyOf(blob, region))
  const secret = symmetricSecret(key, algorithm)
  if (!sameOrReplica(key.arn, blobKey(blob))) {
    throw new Refusal('IncorrectKeyException', `The ciphertext was not made with ${key.arn.text}.`)
  }
  return { keyId: key.arn.text, plaintext: openBlob(secret, context, blob) }
}

function localKeyOf(blob: Bytes, region: string): string {
  const arn = blobKey(blob)
  return (isMultiRegion(arn) ? inRegion(arn, region) : arn).text
}

function symmetricSecret({ arn, material }: StoredKey, algorithm: unknown = SYMMETRIC): Uint8Array {
  if (material.spec === SYMMETRIC && algorithm === SYMMETRIC) return material.secret
  throw new Refusal('InvalidKeyUsageException', `${arn.text} is a ${material.spec} key, which cannot do this.`)
}
