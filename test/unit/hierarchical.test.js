import { decrypt, encrypt, inspect } from 'keybraid'
import { hierarchical } from 'keybraid/hierarchical'
import { memoryBranchKeyStore } from 'keybraid/testing'
import { expect, test } from 'vitest'
import { aes, expectCode, seeded, text } from '../support/helpers.js'

const VERSION = '3b241101-e2bb-4255-8caf-4136c566a962'

async function setUp() {
  const store = memoryBranchKeyStore()
  for (const id of ['a', 'b']) await store.createKey({ id })
  const fresh = (options) => hierarchical({ store, branchKeyId: ({ tenant }) => tenant, ttlMs: 3_600_000, ...options })
  const seal = async (keyring, tenant = 'a') => (await encrypt(keyring, tenant, { context: { tenant } })).ciphertext
  return { store, fresh, seal }
}

test('each tenant has its own branch key, fetched once for writing and reading', async () => {
  const { store, fresh, seal } = await setUp()
  const keyring = fresh()
  for (const tenant of 'abab')
    expect(text((await decrypt(keyring, await seal(keyring, tenant))).plaintext)).toBe(tenant)
  expect(store.reads.map(({ id }) => id)).toEqual(['a', 'b'])
  const error = await expectCode(decrypt(fresh({ branchKeyId: 'b' }), await seal(keyring, 'a')), 'UNWRAP_FAILED')
  expect(error.attempts).toEqual([{ label: 'hierarchical:b', outcome: 'no-match' }])
})

test('old messages open after a rotation, and new ones use the new version', async () => {
  const { store, fresh, seal } = await setUp()
  const old = await seal(fresh())
  const { version } = await store.rotateKey('a')
  const keyring = fresh()
  const { ciphertext } = inspect(await seal(keyring)).wrappedKeys[0]
  expect(Buffer.from(ciphertext).toString('hex', 28, 44)).toBe(version.replaceAll('-', ''))
  expect(text((await decrypt(keyring, old)).plaintext)).toBe('a')
})

test("contextOrder 'locale' is read by a keyring with the default order", async () => {
  const { fresh } = await setUp()
  const { ciphertext } = await encrypt(fresh({ contextOrder: 'locale' }), 'x', { context: { tenant: 'a', Zone: 'z' } })
  expect(text((await decrypt(fresh(), ciphertext)).plaintext)).toBe('x')
})

test('a context that names no branch key, or an unknown one, says so', async () => {
  const { fresh, seal } = await setUp()
  await expectCode(encrypt(fresh(), 'x'), 'WRAP_FAILED', /branchKeyId function/)
  await expectCode(seal(fresh(), 'z'), 'WRAP_FAILED', /no branch key "z"/)
  expect((await expectCode(decrypt(fresh(), await seal(aes())), 'UNWRAP_FAILED')).attempts[0].outcome).toBe('no-match')
})

test('a message cannot make many calls to the store, and a damaged wrapped key fails', async () => {
  const { store, fresh, seal } = await setUp()
  const keyring = fresh()
  const { wrappedKeys, context, suite } = inspect(await seal(keyring))
  const withCiphertexts = (...all) =>
    keyring.unwrap(
      all.map((ciphertext) => ({ ...wrappedKeys[0], ciphertext })),
      { context, suite },
    )
  await expectCode(
    () => withCiphertexts(...Array.from({ length: 200 }, (_, seed) => seeded(seed, 92))),
    'UNWRAP_FAILED',
    /has no version/,
  )
  expect(store.reads).toHaveLength(1 + 32)
  for (const length of [43, 91])
    await expectCode(() => withCiphertexts(wrappedKeys[0].ciphertext.slice(0, length)), 'UNWRAP_FAILED')
})

test("a store's answer is checked, and its buffer is neither changed nor kept", async () => {
  const key = seeded(1, 32)
  const over = (answer) =>
    hierarchical({
      store: { getActive: () => answer, getVersion: () => answer },
      branchKeyId: (c) => c.id ?? 'a',
      ttlMs: 60_000,
      maxEntries: 1,
    })
  await expectCode(encrypt(over(undefined), 'x'), 'WRAP_FAILED', /UUID/)
  await expectCode(encrypt(over({ version: VERSION.toUpperCase(), key }), 'x'), 'WRAP_FAILED', /lower-case UUID/)
  await expectCode(encrypt(over({ version: VERSION, key: key.slice(1) }), 'x'), 'WRAP_FAILED', /32 bytes/)
  const keyring = over({ version: VERSION, key })
  const { ciphertext } = await encrypt(keyring, 'x')
  await encrypt(keyring, 'x', { context: { id: 'evicts the other' } })
  expect(key).toEqual(seeded(1, 32))
  await expectCode(
    decrypt(over({ version: VERSION.replace('3', '4'), key }), ciphertext),
    'UNWRAP_FAILED',
    /when asked for/,
  )
})

test.each([
  { store: {} },
  { store: undefined },
  { branchKeyId: '' },
  { ttlMs: undefined },
  { maxEntries: 0 },
  { ttl: 1 },
])('the options %o are refused', async (options) => {
  const { fresh } = await setUp()
  await expectCode(() => fresh(options), 'INVALID_ARGUMENT', new RegExp(Object.keys(options)[0]))
})

test('the in-memory store takes an id without a context', async () => {
  expect(await memoryBranchKeyStore().createKey({ id: 'acme' })).toMatchObject({ id: 'acme' })
})

test('the in-memory store makes up ids and never overwrites a key', async () => {
  const store = memoryBranchKeyStore()
  const { id, version } = await store.createKey()
  await expectCode(store.createKey({ id, context: { tenant: id } }), 'INVALID_ARGUMENT', /exists already/)
  await expectCode(store.getVersion(id), 'INVALID_ARGUMENT', /UUID/)
  await expect(store.rotateKey(id, { signal: AbortSignal.abort('stop') })).rejects.toBe('stop')
  expect((await store.getActive(id)).version).toBe(version)
  expect(id).toMatch(/^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab]/)
})
