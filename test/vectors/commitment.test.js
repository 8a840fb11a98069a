import { decrypt, decryptStream, openRange } from 'keybraid'
import { describe, expect, test } from 'vitest'
import { chunked, collect, ENGINES, expectCode, rangeSource, text } from '../support/helpers.js'
import { readJson } from './files.js'

const cases = readJson('commitment.json').tests
const [good, bad] = [true, false].map((status) => cases.filter((entry) => entry.status === status))

function readings(entry, engine) {
  const dataKey = Buffer.from(entry['decrypted-dek'], 'base64')
  const keyring = { label: 'given', unwrap: ([wrappedKey]) => ({ dataKey, wrappedKey }) }
  const message = Buffer.from(entry.ciphertext, 'base64')
  const options = { engine, skipRangeSignature: true }
  return [
    async () => (await decrypt(keyring, entry.ciphertext, options)).plaintext,
    () => collect(chunked(message, 7).pipeThrough(decryptStream(keyring, options))),
    async () => (await openRange(keyring, rangeSource(message), options)).read(0),
  ]
}

test('there are 41 to open and 5 to refuse', () => expect([good.length, bad.length]).toEqual([41, 5]))

describe.each(ENGINES)('key commitment under engine %s', (engine) => {
  test.each(good)('opens $comment', async (entry) => {
    for (const read of readings(entry, engine)) expect(text(await read())).toBe(entry['plaintext-frames'].join(''))
  })

  test.each(bad)('refuses $comment', async (entry) => {
    for (const read of readings(entry, engine)) await expectCode(read, 'AUTHENTICATION_FAILED')
  })
})
