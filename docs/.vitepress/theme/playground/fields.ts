// Names each run of bytes in a message. `inspect` gives the header's values but not where they lie.
import { type Header, inspect } from 'keybraid'

export const PARTS = {
  header: 'Other header fields',
  context: 'Context',
  key: 'Wrapped keys',
  body: 'Body',
  signature: 'Signature',
}

export interface Field {
  readonly part: keyof typeof PARTS
  readonly name: string
  readonly at: number
  readonly bytes: Uint8Array
  /** What the bytes say, where that is not plain from their hex. */
  readonly meaning: string | undefined
}

const FINAL_FRAME = 0xffffffff
const FRAMES_SHOWN = 3

export const toHex = (bytes: Uint8Array) => Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join(' ')

/** Text from a message, with a dot for whatever is not printable. */
const toText = (bytes: Uint8Array) => new TextDecoder().decode(bytes).replace(/[\p{C}\ufffd]/gu, '·')

class Walk {
  readonly fields: Field[] = []
  readonly #message: Uint8Array
  #at = 0

  constructor(message: Uint8Array) {
    this.#message = message
  }

  get left(): number {
    return this.#message.length - this.#at
  }

  peek(length: number, skip = 0): number {
    const from = this.#at + skip
    return this.#message.subarray(from, from + length).reduce((sum, byte) => sum * 256 + byte, 0)
  }

  take(part: Field['part'], name: string, length: number, meaning?: string): void {
    const bytes = this.#message.subarray(this.#at, this.#at + length)
    if (bytes.length === 0) return
    this.fields.push({ part, name, at: this.#at, bytes, meaning: bytes.length < length ? 'cut short' : meaning })
    this.#at += bytes.length
  }

  /** The field whose 16-bit length is `skip` bytes ahead. */
  sized(skip = 0): Uint8Array {
    const from = this.#at + skip + 2
    return this.#message.subarray(from, from + this.peek(2, skip))
  }
}

function walkHeader(walk: Walk, { version, suite, messageId, wrappedKeys, frameLength }: Header): void {
  walk.take('header', 'Format', version === 1 ? 2 : 1, `version ${version}`)
  walk.take('header', 'Suite', 2, suite.name)
  walk.take('header', 'Message id', messageId.length)
  const hasContext = walk.peek(2) > 0
  const pairs = hasContext ? walk.peek(2, 2) : 0
  walk.take('context', 'Context', hasContext ? 4 : 2, pairs === 1 ? '1 pair' : `${pairs} pairs`)
  for (let index = 1; index <= pairs; index++) {
    const key = walk.sized()
    const value = walk.sized(2 + key.length)
    walk.take('context', `Pair ${index}`, 4 + key.length + value.length, `${toText(key)} = ${toText(value)}`)
  }
  walk.take('key', 'Wrapped keys', 2, String(wrappedKeys.length))
  for (const [index, { providerInfo, ciphertext }] of wrappedKeys.entries()) {
    const provider = walk.sized()
    // A raw AES key's name is followed by its tag length, IV length and IV.
    const isAes = toHex(providerInfo.slice(-20, -12)) === '00 00 00 80 00 00 00 0c'
    const name = `${toText(provider)}: ${toText(isAes ? providerInfo.slice(0, -20) : providerInfo)}`
    walk.take('key', `Key ${index + 1} provider`, 4 + provider.length + providerInfo.length, name)
    walk.take('key', `Key ${index + 1} ciphertext`, 2 + ciphertext.length)
  }
  walk.take('header', 'Content type', 1, frameLength > 0 ? 'framed' : 'not framed')
  if (version === 1) walk.take('header', 'Reserved, IV length', 5)
  walk.take('header', 'Frame length', 4, String(frameLength))
  if (version === 1) walk.take('header', 'Header IV', 12)
  else walk.take('header', 'Key commitment', 32)
  walk.take('header', 'Header tag', 16)
}

function walkBody(walk: Walk, { frameLength, suite }: Header): void {
  const stride = frameLength + 32
  let count = 0
  while (frameLength > 0 && count * stride < walk.left && walk.peek(4, count * stride) !== FINAL_FRAME) count++
  for (let frame = 1; frame <= Math.min(count, FRAMES_SHOWN); frame++) walk.take('body', `Frame ${frame}`, stride)
  if (count > FRAMES_SHOWN) walk.take('body', `Frames up to ${count}`, (count - FRAMES_SHOWN) * stride)

  const name = frameLength > 0 ? 'Final frame' : 'Block'
  const length = frameLength > 0 ? walk.peek(4, 20) : walk.peek(8, 12)
  walk.take('body', `${name} start`, frameLength > 0 ? 24 : 20)
  walk.take('body', `${name} content`, length)
  walk.take('body', `${name} tag`, 16)
  if (suite.signature) walk.take('signature', 'Signature', 2 + walk.peek(2), `ECDSA ${suite.signature}`)
  walk.take('body', 'Bytes after the end', walk.left)
}

/** Throws as `inspect` does if there is no whole header. The body may be cut short. */
export function mapMessage(message: Uint8Array): Field[] {
  const header = inspect(message)
  const walk = new Walk(message)
  walkHeader(walk, header)
  walkBody(walk, header)
  return walk.fields
}
