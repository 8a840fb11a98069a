import { KeybraidError } from '../common/errors.js'
import { fromLatin1 } from '../common/text.js'

/** How a message starts once it has been turned into text, whatever an editor put in front. */
const RENDERINGS: readonly [start: RegExp, what: string][] = [
  [/^[\s"'\xef\xbb\xbf]*(AY[AB]|Ag[RV]4)/, 'the base64 text of a message. Pass it as a string, or decode it first'],
  [/^[\s"'\xef\xbb\xbf]*(0x|\\x)?(0180|020[45])/, 'the hex text of a message. Decode it to bytes first'],
  [/^\{\s*"(0"|type":\s*"Buffer)/, 'bytes that went through JSON.stringify. Store a message as base64 instead'],
]

/** The error for input that does not start as a message does, naming the usual mistakes. */
export function notAMessage(bytes: Uint8Array): KeybraidError {
  const start = fromLatin1(bytes.subarray(0, 32))
  const what =
    RENDERINGS.find(([pattern]) => pattern.test(start))?.[1] ??
    'not an AWS Encryption SDK message of format 1 or 2. Check where it came from and how it was stored'
  return new KeybraidError('MALFORMED_MESSAGE', `The input is ${what}.`)
}
