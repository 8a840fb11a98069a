// What a driver gives for a cell, and whether that is a message or is still plaintext.
import { type Bytes, internalCopy } from '../common/bytes.js'
import { bytesFromDriver } from '../common/driver-bytes.js'
import { KeybraidError, kindOf } from '../common/errors.js'
import { fromLatin1, toUtf8 } from '../common/text.js'
import { notAMessage } from '../format/mistakes.js'
import { inspect } from '../operations/inspect.js'

/** A copy of a cell's bytes, for internal use only. */
export function storedBytes(stored: unknown): Bytes {
  if (typeof stored === 'string') return toUtf8(stored)
  const bytes = bytesFromDriver(stored)
  if (bytes) return internalCopy(bytes)
  throw new KeybraidError(
    'MALFORMED_MESSAGE',
    `The stored value is ${kindOf(stored)}, not a message. The column's type in the database must be binary or text.`,
  )
}

/** Bare hex and a list of numbers must be long, or a telephone number or a short list could match. */
const TEXT_STARTS = [
  /^(Ag[RV]4|\\x020[45]78|(0x)?020[45]78[\da-fA-F]{32})/,
  // What drivers make of a message in a column of the wrong type. Decrypting fails, and says which mistake it is.
  /^(("|base64:type\d+:)Ag[RV]4|QWd[SW]N[A-P]|\\x41675[26]34|[Xx]'020[45]78|\\002\\00[45]x|\[?2,[45],120(,\d+){8})/,
  /^\{(("type":"Buffer",)?"data":\[2,[45],120,|"0":2,"1":[45],"2":120,)/,
]

/**
 * Whether a cell starts as a committing message does, or has any whole header, in binary or as text. Such a cell is never
 * taken for plaintext, so a message that was cut, changed or moved is an error even where plaintext is allowed.
 */
export function startsAsMessage(bytes: Bytes): boolean {
  if (bytes[0] === 2) return (bytes[1] === 4 || bytes[1] === 5) && bytes[2] === 0x78
  const start = fromLatin1(bytes.subarray(0, 120)).replace(/\s/g, '')
  return TEXT_STARTS.some((pattern) => pattern.test(start)) || hasHeader(bytes)
}

function hasHeader(bytes: Bytes): boolean {
  try {
    inspect(bytes)
    return true
  } catch {
    return false
  }
}

export function notEncrypted(bytes: Bytes): KeybraidError {
  const advice = 'If the column still holds plaintext, list it in allowPlaintext until every row is encrypted'
  return notAMessage(bytes, `not an encrypted value. ${advice}`)
}
