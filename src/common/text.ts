import type { Bytes } from './bytes.js'

// For short ASCII, a loop is several times faster than a call into the host's codecs.
const SHORT = 96

const encoder = /* @__PURE__ */ new TextEncoder()
let decoder: TextDecoder | undefined

/** False if `text` holds a lone surrogate, which UTF-8 would silently replace. */
export function isWellFormed(text: string): boolean {
  return !/\p{Surrogate}/u.test(text)
}

export function toUtf8(text: string): Bytes {
  if (text.length > SHORT) return encoder.encode(text)
  const bytes = new Uint8Array(text.length)
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at)
    if (code > 0x7f) return encoder.encode(text)
    bytes[at] = code
  }
  return bytes
}

/** Decodes exactly, keeping a byte-order mark. Gives `undefined` for bytes that are not UTF-8. */
export function fromUtf8(bytes: Uint8Array): string | undefined {
  if (bytes.length <= SHORT) {
    const codes: number[] = []
    for (let at = 0; at < bytes.length && (bytes[at] as number) < 0x80; at++) codes.push(bytes[at] as number)
    if (codes.length === bytes.length) return String.fromCharCode(...codes)
  }
  decoder ??= new TextDecoder('utf-8', { fatal: true, ignoreBOM: true })
  try {
    return decoder.decode(bytes)
  } catch {
    return undefined
  }
}

/** One character for each byte. */
export function fromLatin1(bytes: Uint8Array): string {
  const step = 8192
  if (bytes.length <= step) return Reflect.apply(String.fromCharCode, undefined, bytes)
  let text = ''
  for (let at = 0; at < bytes.length; at += step) text += fromLatin1(bytes.subarray(at, at + step))
  return text
}

export function toBase64(bytes: Uint8Array): string {
  return btoa(fromLatin1(bytes))
}

/** Takes either alphabet, with or without padding and white space. Gives `undefined` for anything else. */
export function fromBase64(text: string): Bytes | undefined {
  let binary: string
  try {
    binary = atob(text.replace(/\s+/g, '').replaceAll('-', '+').replaceAll('_', '/'))
  } catch {
    return undefined
  }
  const bytes = new Uint8Array(binary.length)
  for (let at = 0; at < binary.length; at++) bytes[at] = binary.charCodeAt(at)
  return bytes
}

export function toHex(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('')
}

/** Takes either case, a leading `0x`, white space and colons. Gives `undefined` for anything else. */
export function fromHex(text: string): Bytes | undefined {
  const digits = text.replace(/^\s*0x|[\s:]+/gi, '')
  if (digits.length % 2 !== 0 || /[^\da-f]/i.test(digits)) return undefined
  return Uint8Array.from(digits.match(/../g) ?? [], (pair) => Number.parseInt(pair, 16))
}
