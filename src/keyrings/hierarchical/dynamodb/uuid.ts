import { toHex } from '../../../common/text.js'
import { randomBytes } from '../../../crypto/random.js'

/** A version 4 UUID. `crypto.randomUUID` is missing where `getRandomValues` is all there is. */
export function randomUuid(): string {
  const bytes = randomBytes(16).map((byte, at) =>
    at === 6 ? (byte & 0x0f) | 0x40 : at === 8 ? (byte & 0x3f) | 0x80 : byte,
  )
  return toHex(bytes).replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-')
}

export function isUuid(value: unknown): boolean {
  return typeof value === 'string' && /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/.test(value)
}
