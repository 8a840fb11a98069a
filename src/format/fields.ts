import { type Bytes, readUint, writeUint } from '../common/bytes.js'
import { KeybraidError } from '../common/errors.js'
import { fromUtf8 } from '../common/text.js'

export const IV_LENGTH = 12
export const TAG_LENGTH = 16
export const MAX_UINT16 = 0xffff
export const MAX_UINT32 = 0xffffffff

export function malformed(what: string): KeybraidError {
  return new KeybraidError('MALFORMED_MESSAGE', `The message is malformed: ${what}.`)
}

export function truncated(part: 'header' | 'body'): KeybraidError {
  const advice = 'Check that it was stored and read in full.'
  return new KeybraidError('TRUNCATED_MESSAGE', `The message ends before its ${part} does. ${advice}`)
}

export function trailingBytes(): KeybraidError {
  return malformed('there are bytes after its end')
}

/** Reads big-endian fields in order. Running past the end is `MALFORMED_MESSAGE`. */
export class FieldReader {
  at = 0
  readonly #bytes: Bytes
  readonly #name: string

  constructor(bytes: Bytes, name: string) {
    this.#bytes = bytes
    this.#name = name
  }

  uint(size: 1 | 2 | 4): number {
    return readUint(this.#bytes, this.#advance(size), size)
  }

  /** A copy of the next `length` bytes. */
  bytes(length: number): Bytes {
    return this.#bytes.slice(this.#advance(length), this.at)
  }

  /** Bytes that follow their 16-bit length. */
  sized(): Bytes {
    return this.bytes(this.uint(2))
  }

  /** UTF-8 that follows its 16-bit length. */
  text(): string {
    const text = fromUtf8(this.sized())
    if (text === undefined) throw malformed(`${this.#name} holds text that is not UTF-8`)
    return text
  }

  #advance(length: number): number {
    const start = this.at
    this.at += length
    if (this.at > this.#bytes.length) throw malformed(`${this.#name} is shorter than its fields`)
    return start
  }
}

/** Writes `field` and returns the offset after it. */
export function writeBytes(out: Uint8Array, at: number, field: Uint8Array): number {
  out.set(field, at)
  return at + field.length
}

/** The room that {@link writeSized} needs for all of `fields`. */
export function sizedLength(fields: readonly Uint8Array[]): number {
  return fields.reduce((sum, field) => sum + 2 + field.length, 0)
}

/** Writes `field` after its 16-bit length and returns the offset after it. */
export function writeSized(out: Uint8Array, at: number, field: Uint8Array): number {
  return writeBytes(out, writeUint(out, at, 2, field.length), field)
}
