import { decrypt, encrypt, KeyringBuilder, rawAes } from 'keybraid'
import { expect, test } from 'vitest'
import { FORGE_KEY, forge } from '../support/forge.js'
import { expectBytes, seeded, text } from '../support/helpers.js'
import { inSmallProcess } from './child/launch.js'

const results = await inSmallProcess('limits.js')
const KiB = 1024

// The error, the keyring calls, and the most bytes that may be read and allocated.
const EXPECTED = {
  '65,535 wrapped keys': ['LIMIT_EXCEEDED', 0],
  '65,535 wrapped keys that never come': ['LIMIT_EXCEEDED', 0],
  '257 wrapped keys': ['LIMIT_EXCEEDED', 0],
  'a header of 16 MiB': ['LIMIT_EXCEEDED', 0, 2048 * KiB, 8192 * KiB],
  'a frame of 4 GiB': ['LIMIT_EXCEEDED', 0],
  'a frame of 64 MiB and a byte': ['LIMIT_EXCEEDED', 0],
  'a body of 64 GiB without frames': ['LIMIT_EXCEEDED', 1],
  'a body of 64 MiB and a byte without frames': ['LIMIT_EXCEEDED', 1],
  'a frame of 4 GiB that is allowed but never comes': ['TRUNCATED_MESSAGE', 1],
  '257 keyrings': ['LIMIT_EXCEEDED', 0],
  'a header past maxHeaderLength': ['LIMIT_EXCEEDED', 1],
  'a context of 65,536 bytes': ['INVALID_ARGUMENT', 0],
  'endless plaintext past maxPlaintextLength': ['LIMIT_EXCEEDED', 1, 128 * KiB, 256 * KiB],
  'keyrings nested 257 deep': ['INVALID_KEYRING', 0],
  'key text of 16 MiB': ['INVALID_ARGUMENT', 0],
}
const inputOf = (name) => name.split(':')[0]

test('every limit was tried', () => {
  expect(new Set(Object.keys(results).map(inputOf))).toEqual(new Set(Object.keys(EXPECTED)))
})

test.each(Object.keys(results))('%s is refused early and in little memory', (name) => {
  const [code, calls, read = 64 * KiB, allocated = 64 * KiB] = EXPECTED[inputOf(name)]
  expect(results[name]).toMatchObject({ code, calls })
  expect(results[name].read).toBeLessThanOrEqual(read)
  expect(results[name].allocated).toBeLessThanOrEqual(allocated)
})

test('input exactly at each limit is read', async () => {
  const keyring = rawAes(FORGE_KEY)
  const plaintext = seeded('plaintext', 10)
  const padded = (count, lengthOf) => (own) => [
    ...Array.from({ length: count - 1 }, (_, at) => ({
      ...own,
      providerId: 'x',
      ciphertext: Buffer.alloc(lengthOf(at)),
    })),
    own,
  ]
  const short = 2 ** 20 - forge({ wrappedKeys: padded(17, (at) => (at ? 65_535 : 0)) }).header.length
  for (const shape of [
    { wrappedKeys: padded(256, () => 0) },
    { wrappedKeys: padded(17, (at) => (at ? 65_535 : short)) },
    { frameLength: 2 ** 26 },
  ]) {
    expectBytes((await decrypt(keyring, forge({ ...shape, plaintext }).bytes)).plaintext, plaintext)
  }
  const nested = Array.from({ length: 256 }).reduce((inner) => new KeyringBuilder().generator(inner).build(), keyring)
  expect(text((await decrypt(nested, (await encrypt(nested, 'deep')).ciphertext)).plaintext)).toBe('deep')
})
