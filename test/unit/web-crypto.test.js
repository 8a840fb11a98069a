// WebCrypto takes a signature's integers without their DER, so our own reading of it must be as strict as the core's.
import { generateKeyPairSync, sign } from 'node:crypto'
import { describe, expect, test } from 'vitest'
import { webCryptoHost } from '../../src/crypto/hosts/web-crypto.ts'
import { join, utf8 } from '../support/helpers.js'

const { confirm } = webCryptoHost({ minFrameLength: 0, minBodyLength: 0 })
const message = utf8('message')
const tagged = (tag, ...parts) => join(Uint8Array.of(tag, join(...parts).length), ...parts)

describe.each([
  ['P-256', 32],
  ['P-384', 48],
])('on %s', (curve, width) => {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: curve })
  const point = publicKey.export({ format: 'der', type: 'spki' }).subarray(-2 * width - 1)
  const confirms = (der) => confirm(curve, point, message, der)

  /** The integers of a signature whose r takes `length` bytes in DER. */
  function integers(length) {
    for (;;) {
      const der = sign(`sha${width * 8}`, message, privateKey)
      if (der[3] === length) return [der.subarray(4, 4 + length), der.subarray(6 + length)]
    }
  }

  test.each([-1, 0, 1])('a signature whose r is %i bytes off the width is confirmed', async (offset) => {
    const [r, s] = integers(width + offset)
    expect(await confirms(tagged(0x30, tagged(2, r), tagged(2, s)))).toBe(true)
  })

  test('no other encoding of a valid signature is confirmed', async () => {
    const [r, s] = integers(width + 1)
    const [first, second, zero] = [tagged(2, r), tagged(2, s), Uint8Array.of(0)]
    for (const der of [
      tagged(0x31, first, second),
      tagged(0x30, tagged(3, r), second),
      tagged(0x30, tagged(2, r.subarray(1)), second),
      tagged(0x30, first, tagged(2, zero, s)),
      tagged(0x30, first, second, zero),
      join(tagged(0x30, first, second), zero),
      tagged(0x30, first),
      tagged(0x30, first, tagged(2)),
      tagged(0x30, second, first),
    ]) {
      expect(await confirms(der)).toBe(false)
    }
  })
})
