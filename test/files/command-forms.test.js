// How the command recognises and writes text. A message that it takes for another kind of file is left out of a restore.
import { encrypt } from 'keybraid'
import { describe, expect, test } from 'vitest'
import { asBase64, asciiOf, charsetOf, startsAsMessage } from '../../src/cli/files/form.js'
import { chunked, collect, SUITE_IDS, suiteOptions, text, utf8 } from '../support/helpers.js'
import { failWith, newKey, SMALL } from './support.js'

const utf16 = (string) => Buffer.from(string, 'utf16le')
const lines = (string, width) => string.replace(new RegExp(`.{${width}}`, 'g'), '$&\r\n')
const hex = (bytes, each = '$&') => bytes.toString('hex').replace(/../g, each)

const FORMS = {
  bytes: (bytes) => bytes,
  base64: (bytes) => utf8(bytes.toString('base64')),
  base64url: (bytes) => utf8(bytes.toString('base64url')),
  'base64 in short lines, after blanks': (bytes) => utf8(`\t \n${lines(bytes.toString('base64'), 3)}`),
  'base64 in UTF-16': (bytes) => utf16(`\ufeff${bytes.toString('base64')}`),
  hex: (bytes) => utf8(hex(bytes)),
  'hex in capitals, after a mark and blanks': (bytes) => utf8(`\ufeff \n0X${hex(bytes).toUpperCase()}`),
  "PostgreSQL's hex": (bytes) => utf8(`\\x${hex(bytes)}`),
  ...Object.fromEntries(
    ['$& ', '$&:', '$&-', '0x$&, '].map((each) => [`hex as "${each}"`, (bytes) => utf8(hex(bytes, each))]),
  ),
}

const messages = await Promise.all(
  SUITE_IDS.map(async (suite) => Buffer.from((await encrypt(newKey, '', suiteOptions(suite))).ciphertext)),
)

describe.each(Object.entries(FORMS))('in %s', (_, save) => {
  test('the first 6 bytes of each suite start a message', () => {
    expect(messages.filter((message) => !startsAsMessage(save(message.subarray(0, 6))))).toEqual([])
  })

  test('so do they when digits follow', () => {
    const ZEROS_IN_BASE64 = Buffer.from('0000x0x0', 'base64')
    expect(startsAsMessage(save(Buffer.concat([messages[0].subarray(0, 6), ZEROS_IN_BASE64])))).toBe(true)
  })

  test('other bytes do not', () => {
    const others = ['', '020678000000', '020579000000', '018004140000', '018000150000', '030578000000', '010205780000']
    expect(others.filter((start) => startsAsMessage(save(Buffer.from(start, 'hex'))))).toEqual([])
  })
})

test.each(['"AgV4AAAAAA"', '#AgV4AAAAAA', 'AgV4', '0x1,020578', `${' '.repeat(1024)}AgV4AAAAAA`])(
  'text does not start a message: %#',
  (other) => expect(startsAsMessage(utf8(other))).toBe(false),
)

// A passphrase that is read in another charset gives another key.
test.each([
  ['fffe6100', 'utf-16le'],
  ['6100', 'utf-16le'],
  ['feff0061', 'utf-16be'],
  ['0061', 'utf-16be'],
  ...['', '61', '00', '0000', '6162', 'efbbbf', 'ff61', '61fe', 'fe61', '61ff'].map((start) => [start, 'utf-8']),
])('text that starts with "%s" is %s', (start, charset) => expect(charsetOf(Buffer.from(start, 'hex'))).toBe(charset))

test('ASCII is the same in each charset', () => {
  const key = ' !09AZaz~\t\r\n'
  const saved = [utf8(`\ufeff${key}`), utf16(`\ufeff${key}`), utf16(key).swap16()]
  expect(saved.map(asciiOf)).toEqual([key, key, key])
})

describe('base64 output', () => {
  test.each([1, 2, 3, 4, 1000])('is one whole line, from chunks of %i bytes', async (size) => {
    for (const length of [0, 1, 2, 3, 100, 101]) {
      const bytes = Buffer.from(SMALL.subarray(0, length))
      expect(text(await collect(asBase64(chunked(bytes, size))))).toBe(`${bytes.toString('base64')}\n`)
    }
  })

  test('is given as its content comes', async () => {
    const { value } = await asBase64(chunked(SMALL, 1000)).next()
    expect(value.length).toBe(1332)
  })

  test('has no end if its content fails', async () => {
    const released = []
    const failing = new ReadableStream({ pull: failWith('EIO') })
    await expect(collect(asBase64(failing), released)).rejects.toMatchObject({ code: 'EIO' })
    expect(released).toEqual([])
  })
})
