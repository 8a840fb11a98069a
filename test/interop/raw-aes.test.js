import { decrypt, decryptStream, encrypt, encryptStream, inspect, rawAes } from 'keybraid'
import { describe, expect, test } from 'vitest'
import {
  chunked,
  collect,
  expectBytes,
  expectCode,
  hexId,
  SUITE_IDS,
  seeded,
  suiteOptions,
} from '../support/helpers.js'
import { AWKWARD_CONTEXT, expectBothWays, expectPythonOpens, expectWeOpen, python } from './support/peers.js'

function twins(length = 32, name = 'AES_256_012') {
  const options = { namespace: 'HSM_01', name, key: seeded(name, length) }
  return [rawAes(options), { kind: 'raw_aes', ...options }]
}
const [ours, theirs] = twins()
const plaintext = seeded('plaintext', 1000)

describe.each(SUITE_IDS.map((suite) => [hexId(suite), suite]))('suite %s', (_, suite) => {
  test('passes both ways at every length around a frame boundary', async () => {
    for (const length of [0, 127, 128, 129, 256]) {
      await expectBothWays(ours, theirs, { suite, frameLength: 128, plaintext: seeded(length, length) })
    }
  })

  // Python writes only frames that are a multiple of 128 bytes long, which the format does not ask for.
  test('in frames of one byte opens in Python', () =>
    expectPythonOpens(ours, theirs, { suite, frameLength: 1, plaintext: seeded('short', 3) }))

  test('written by the WASM engine opens in Python', async () => {
    const { ciphertext } = await encrypt(ours, plaintext, { ...suiteOptions(suite), engine: 'wasm', frameLength: 64 })
    expectBytes((await python('decrypt', { keyring: theirs, message: ciphertext })).plaintext, plaintext)
  })

  test("opens Python's unframed message", () => expectWeOpen(ours, theirs, { suite, frameLength: 0 }))
})

test.each([16, 24, 32])('a key of %i bytes passes both ways', (length) => expectBothWays(...twins(length)))

test('a key name outside ASCII passes both ways', () => expectBothWays(...twins(32, 'clé \u{1f511}')))

describe.each([0x0478, 0x0578])('a context on suite %i', (suite) => {
  test.each([
    ['no pairs', {}],
    ['keys that each sort order puts differently', AWKWARD_CONTEXT],
    ['a capital that sorts before the public key', { TenantId: 'x' }],
    ['an empty key and an empty value', { '': 'a', b: '' }],
    ['keys that look like numbers', { 10: 'a', 9: 'b', '-1': 'c' }],
    ['control characters and a byte-order mark', { 'a\0b': '\r\n', '\ufeffc': '\ufeff' }],
    ['composed and decomposed accents', { '\u00e9': '1', 'e\u0301': '2' }],
    ['a key named __proto__', JSON.parse('{ "__proto__": "x" }')],
    ['a long value', { long: 'x'.repeat(20_000) }],
  ])('with %s passes both ways', (_, context) => expectBothWays(ours, theirs, { suite, context }))
})

test('streams pass both ways', async () => {
  const large = seeded('large', 300_000)
  const written = await collect(chunked(large, 7001).pipeThrough(encryptStream(ours)))
  expectBytes((await python('decrypt', { keyring: theirs, message: written })).plaintext, large)
  const message = await python('encrypt', { keyring: theirs, plaintext: large })
  expectBytes(await collect(chunked(message, 7001).pipeThrough(decryptStream(ours))), large)
})

test('Python refuses a changed message, so its acceptance means something', async () => {
  const { ciphertext } = await encrypt(ours, plaintext, { suite: 0x0478 })
  ciphertext[ciphertext.length - 20] ^= 1
  await expect(python('decrypt', { keyring: theirs, message: ciphertext })).rejects.toThrow(/InvalidTag/)
})

describe.each([
  ['one of two pairs', 0x0578, { tenant: 'acme', kept: 'yes' }, ['tenant']],
  ['the only pair', 0x0478, { tenant: 'acme' }, ['tenant']],
  ['awkward pairs', 0x0578, AWKWARD_CONTEXT, ['\u{1f600}', 'a', '\uff5e', 'B']],
  ['a pair on a suite without commitment', 0x0178, { tenant: 'acme', kept: 'yes' }, ['tenant']],
])('required context of %s', (_, suite, context, requiredContextKeys) => {
  const { commitmentPolicy } = suiteOptions(suite)
  const required = Object.fromEntries(requiredContextKeys.map((key) => [key, context[key]]))

  test('written here opens in Python only with the pairs', async () => {
    const { ciphertext } = await encrypt(ours, plaintext, { suite, commitmentPolicy, context, requiredContextKeys })
    const call = { keyring: theirs, message: ciphertext }
    expectBytes((await python('decrypt', { ...call, context: required, requiredContextKeys })).plaintext, plaintext)
    await expect(python('decrypt', call)).rejects.toThrow(/unable to decrypt/i)
  })

  test('written by Python opens here only with the pairs', async () => {
    const message = await python('encrypt', { keyring: theirs, plaintext, suite, context, requiredContextKeys })
    expect(requiredContextKeys.filter((key) => key in inspect(message).context)).toEqual([])
    const opened = await decrypt(ours, message, { commitmentPolicy, context: required, requiredContextKeys })
    expectBytes(opened.plaintext, plaintext)
    await expectCode(decrypt(ours, message, { commitmentPolicy }), 'UNWRAP_FAILED')
  })
})
