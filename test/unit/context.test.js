import { createClient, decrypt, encrypt, inspect } from 'keybraid'
import { describe, expect, test } from 'vitest'
import { aes, expectCode, failing, join, seeded, spy, text, utf8 } from '../support/helpers.js'
import { peerAes, peerDecrypt } from '../support/peer.js'

const key = aes()
const seal = async (options, keyring = key) =>
  (await encrypt(keyring, 'secret', { suite: 0x0478, ...options })).ciphertext

/** Gives its key whatever the context, as an RSA keyring does. */
const unbound = {
  label: 'unbound',
  generate: () => ({
    dataKey: seeded(1, 32),
    wrappedKeys: [{ providerId: 'x', providerInfo: utf8(''), ciphertext: utf8('') }],
  }),
  unwrap: ([wrappedKey]) => ({ dataKey: seeded(1, 32), wrappedKey }),
}

test('keys are stored in UTF-8 byte order', async () => {
  const message = await seal({ context: { '😀': '', a: '', '\uff5e': '', B: '', é: '' } })
  expect(Object.keys(inspect(message).context)).toEqual(['B', 'a', 'é', '\uff5e', '😀'])
  expect(text((await peerDecrypt(peerAes(), message)).plaintext)).toBe('secret')
})

test.each([
  '',
  '__proto__',
  'constructor',
  'toString',
  '\ufeffbom',
  '\0',
  ' pad ',
  '10',
  '\ufffd',
  'e\u0301',
  '<b>',
  'x'.repeat(500),
])('the string %j comes back exactly, as a key and as a value', async (string) => {
  const pairs = [
    [string, string],
    ['9', string],
  ]
  const context = Object.fromEntries(pairs)
  const opened = await decrypt(key, await seal({ context, suite: 0x0578 }), { context })
  expect(Object.entries(opened.context).sort()).toEqual(pairs.sort())
  expect(Object.getPrototypeOf(opened.context)).toBe(Object.prototype)
})

test.each([
  ['a number', { count: 1 }],
  ['undefined', { count: undefined }],
  ['a lone surrogate in a value', { count: '\ud800' }],
  ['a lone surrogate in a key', { 'count\udc00': 'x' }],
  ['a reserved key', { 'aws-crypto-count': 'x' }],
  ['over 65,535 bytes', { a: 'b', count: 'é'.repeat(33_000), z: 'y' }],
  ['no room for the public key', { count: 'x'.repeat(65_500) }],
])('a context with %s is refused, naming the key, before any keyring', async (_, context) => {
  const keyring = spy(key)
  await expectCode(encrypt(keyring, 'x', { context }), 'INVALID_ARGUMENT', /count/)
  expect(keyring.calls).toEqual([])
})

test('a context of exactly 65,535 bytes is held', async () => {
  const context = { k: 'x'.repeat(65_528) }
  expect((await decrypt(key, await seal({ context }))).context).toEqual(context)
  await expectCode(seal({ context: { k: `${context.k}x` } }), 'INVALID_ARGUMENT')
})

test.each([new Map([['a', 'b']]), [['a', 'b']], 'a=b', null])('a context given as %o is refused', (context) =>
  expectCode(seal({ context }), 'INVALID_ARGUMENT', /plain object/),
)

describe('on decrypt', () => {
  test('another value is a mismatch before any keyring is called', async () => {
    const keyring = spy(key)
    await expectCode(
      decrypt(keyring, await seal({ context: { tenant: 'b' } }), { context: { tenant: 'a' } }),
      'CONTEXT_MISMATCH',
      /"tenant"/,
    )
    expect(keyring.calls).toEqual([])
  })

  test.each([key, unbound])('a pair that the message never had is a mismatch, with $label', async (keyring) => {
    for (const name of ['tenant', 'toString', 'aws-crypto-public-key']) {
      await expectCode(
        decrypt(keyring, await seal({}, keyring), { context: { [name]: 'a' } }),
        'CONTEXT_MISMATCH',
        new RegExp(`has no "${name}"`),
      )
    }
  })

  test("a subset is enough, and a header's own context is accepted", async () => {
    const { ciphertext, header } = await encrypt(key, 'x', { context: { a: '1', b: '2' } })
    for (const context of [{ a: '1' }, header.context])
      expect((await decrypt(key, ciphertext, { context })).context).toEqual({ a: '1', b: '2' })
  })

  test('a header that repeats a key is refused', async () => {
    const message = Buffer.from(await seal({ context: { key1: 'a', key2: 'b' } }))
    message.write('key1', message.indexOf('key2'))
    await expectCode(() => inspect(message), 'MALFORMED_MESSAGE', /repeats a key/)
  })

  test('a header whose keys are not sorted is read', async () => {
    const message = Buffer.from(await seal({ context: { key1: 'a', key2: 'b' } }))
    const at = message.indexOf('key1') - 2
    const swapped = join(
      message.subarray(0, at),
      message.subarray(at + 9, at + 18),
      message.subarray(at, at + 9),
      message.subarray(at + 18),
    )
    expect(Object.keys(inspect(swapped).context)).toEqual(['key2', 'key1'])
  })
})

describe('required context', () => {
  const context = { tenant: 'acme-secret', table: 'users' }
  const required = { context, requiredContextKeys: ['tenant'] }

  test('is not stored, and comes back when supplied', async () => {
    const message = await seal(required)
    expect(Buffer.from(message).includes('acme-secret')).toBe(false)
    const opened = await decrypt(key, message, { context: { tenant: 'acme-secret' } })
    expect([opened.context, opened.header.context]).toEqual([context, { table: 'users' }])
  })

  test.each([
    [key, 'UNWRAP_FAILED'],
    [unbound, 'AUTHENTICATION_FAILED'],
  ])('must be supplied with the right value', async (keyring, code) => {
    const message = await seal(required, keyring)
    await expectCode(decrypt(keyring, message), code, /required/)
    const error = await expectCode(
      decrypt(keyring, message, { context: { tenant: 'other-secret' } }),
      code,
      /"tenant", taken as required/,
    )
    expect(error.message).not.toContain('other-secret')
  })

  test('must be in the context on both sides', async () => {
    await expectCode(seal({ requiredContextKeys: ['tenant'] }), 'INVALID_ARGUMENT', /"tenant"/)
    await expectCode(
      decrypt(key, await seal(required), { requiredContextKeys: ['tenant'] }),
      'CONTEXT_MISMATCH',
      /"tenant"/,
    )
  })

  test('that is listed as required costs no second attempt when a keyring fails', async () => {
    const keyring = failing(key)
    await expectCode(decrypt(keyring, await seal(required), required), 'UNWRAP_FAILED')
    expect(keyring.calls).toEqual(['unwrap'])
  })
})

test("a client's context is merged with a call's, so a bound pair cannot be dropped by accident", async () => {
  const bound = { app: 'billing' }
  const client = createClient({ context: bound, requiredContextKeys: ['app'], suite: 0x0478 })
  bound.app = 'changed later'
  const { ciphertext, header } = await client.encrypt(key, 'x', { context: { tenant: 'a' }, suite: undefined })
  expect([header.suite.id, header.context]).toEqual([0x0478, { tenant: 'a' }])
  expect((await client.decrypt(key, ciphertext)).context).toEqual({ app: 'billing', tenant: 'a' })
})
