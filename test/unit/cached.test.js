import { cached, decrypt, decryptStream, encrypt, encryptStream, inspect, KeyringBuilder } from 'keybraid'
import { expect, test } from 'vitest'
import {
  aes,
  chunked,
  collect,
  expectCode,
  SUITE_IDS,
  seeded,
  slow,
  spy,
  suiteOptions,
  text,
} from '../support/helpers.js'
import { peerAes, peerDecrypt } from '../support/peer.js'

function setUp(limits, inner = spy(aes())) {
  return { calls: inner.calls, keyring: cached(inner, { maxAgeMs: 3_600_000, ...limits }) }
}
const wrappedKeyOf = (message) => inspect(message).wrappedKeys[0].ciphertext.join()
const groupSizes = (messages) =>
  Object.values(
    messages.map(wrappedKeyOf).reduce((sizes, key) => Object.assign(sizes, { [key]: (sizes[key] ?? 0) + 1 }), {}),
  )

test.each(SUITE_IDS)('suite %i is cached only if it derives its keys, and the peer reads the result', async (suite) => {
  const { calls, keyring } = setUp()
  const ids = new Set()
  for (let round = 0; round < 3; round++) {
    const { ciphertext, header } = await encrypt(keyring, 'x', suiteOptions(suite))
    ids.add(header.messageId.join())
    expect(text((await peerDecrypt(peerAes(), ciphertext)).plaintext)).toBe('x')
    expect((await decrypt(keyring, ciphertext, suiteOptions(suite))).openedBy).toBe(aes().label)
  }
  expect([ids.size, calls.length]).toEqual([3, suite < 0x0100 ? 6 : 2])
})

test('no key encrypts more messages than allowed, even when they all come at once', async () => {
  const { keyring } = setUp({ maxMessages: 10 }, slow(aes()))
  const results = await Promise.all(Array.from({ length: 95 }, () => encrypt(keyring, 'x', { suite: 0x0478 })))
  for (let more = 0; more < 6; more++) results.push(await encrypt(keyring, 'x', { suite: 0x0478 }))
  expect(groupSizes(results.map(({ ciphertext }) => ciphertext))).toEqual([...Array(10).fill(10), 1])
  for (const { ciphertext } of results) expect(text((await decrypt(aes(), ciphertext)).plaintext)).toBe('x')
})

test('no key encrypts more bytes than allowed, and a message that is too large has its own', async () => {
  const { keyring } = setUp({ maxBytes: 100 })
  const messages = []
  for (const length of [60, 101, 40, 1]) messages.push((await encrypt(keyring, seeded(1, length))).ciphertext)
  expect(groupSizes(messages)).toEqual([2, 1, 1])
})

test('a stream of unknown length cannot evade the byte limit', async () => {
  const { keyring } = setUp({ maxBytes: 100 })
  const stream = (length, options) => collect(chunked(seeded(1, length)).pipeThrough(encryptStream(keyring, options)))
  expect(groupSizes([(await encrypt(keyring, 'x')).ciphertext, await stream(1), await stream(1)])).toEqual([1, 1, 1])
  const bounded = { maxPlaintextLength: 40 }
  expect(groupSizes([await stream(40, bounded), await stream(1, bounded), await stream(1, bounded)])).toEqual([2, 1])
  await expectCode(stream(41, bounded), 'LIMIT_EXCEEDED')
})

test('entries never cross contexts, suites, policies or keyrings', async () => {
  const { calls, keyring } = setUp()
  const requests = [
    {},
    { context: { a: 'bc' } },
    { context: { ab: 'c' } },
    { suite: 0x0478 },
    { commitmentPolicy: 'require-encrypt-allow-decrypt' },
  ]
  for (const options of [...requests, ...requests]) await encrypt(keyring, 'x', options)
  expect(calls).toHaveLength(requests.length)

  const options = { context: { tenant: 'a' }, requiredContextKeys: ['tenant'] }
  const { ciphertext } = await encrypt(keyring, 'x', options)
  await decrypt(keyring, ciphertext, options)
  await expectCode(decrypt(keyring, ciphertext, { context: { tenant: 'b' } }), 'UNWRAP_FAILED')
  await expectCode(decrypt(keyring, ciphertext), 'UNWRAP_FAILED')
  await expectCode(decrypt(setUp({}, aes('other')).keyring, ciphertext, options), 'UNWRAP_FAILED')
})

test('a cache warmed under a lax policy does not loosen the strict one', async () => {
  const { keyring } = setUp()
  const lax = { commitmentPolicy: 'forbid-encrypt-allow-decrypt' }
  const { ciphertext } = await encrypt(keyring, 'x', lax)
  await decrypt(keyring, ciphertext, lax)
  await expectCode(decrypt(keyring, ciphertext), 'POLICY_VIOLATION')
  await expectCode(collect(chunked(ciphertext).pipeThrough(decryptStream(keyring))), 'POLICY_VIOLATION')
  await expectCode(encrypt(keyring, 'x', { suite: 0x0378 }), 'POLICY_VIOLATION')
  expect((await encrypt(keyring, 'x')).header.suite.id).toBe(0x0578)
})

test('a damaged header fails alone, whether it comes first or hits the cache', async () => {
  const { keyring } = setUp({}, slow(aes()))
  const { ciphertext } = await encrypt(aes(), 'x')
  const damaged = ciphertext.with(5, ciphertext[5] ^ 1)
  const [, sound] = await Promise.all([
    expectCode(decrypt(keyring, damaged), 'AUTHENTICATION_FAILED'),
    decrypt(keyring, ciphertext),
  ])
  await expectCode(decrypt(keyring, damaged), 'AUTHENTICATION_FAILED')
  for (const { plaintext } of [sound, await decrypt(keyring, ciphertext)]) expect(text(plaintext)).toBe('x')
})

test("one call's limit does not fail another, and a caller cannot change the cached wrapped keys", async () => {
  const { keyring } = setUp({}, new KeyringBuilder().generator(aes()).child(aes('b')).build())
  await expectCode(encrypt(keyring, 'x', { maxWrappedKeys: 1 }), 'LIMIT_EXCEEDED')
  ;(await encrypt(keyring, 'x')).header.wrappedKeys[0].ciphertext.fill(0)
  await expectCode(encrypt(keyring, 'x', { maxWrappedKeys: 1 }), 'LIMIT_EXCEEDED')
  expect(text((await decrypt(aes(), (await encrypt(keyring, 'x')).ciphertext)).plaintext)).toBe('x')
})

test('it can do only what its keyring can', async () => {
  const { label, generate, unwrap, wrap } = aes()
  await expectCode(encrypt(setUp({}, { label, unwrap }).keyring, 'x'), 'INVALID_KEYRING', /cannot encrypt/)
  await expectCode(decrypt(setUp({}, { label, generate }).keyring, ''), 'INVALID_KEYRING', /cannot decrypt/)
  await expectCode(() => setUp({}, { label, wrap }), 'INVALID_KEYRING')
  await expectCode(() => setUp({}, setUp().keyring), 'INVALID_KEYRING', /cache it once/)
})

test.each([
  { maxAgeMs: undefined },
  { maxAgeMs: Infinity },
  { maxAgeMs: 0 },
  { maxMessages: 2 ** 33 },
  { maxBytes: -1 },
  { maxEntries: 0 },
  { maxAge: 1 },
])('the limits %o are refused', (limits) =>
  expectCode(() => setUp(limits), 'INVALID_ARGUMENT', new RegExp(Object.keys(limits)[0])),
)
