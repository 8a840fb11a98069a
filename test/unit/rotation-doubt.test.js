// Ways in which a message could be taken as current without proof, or lose a key that nobody named.
import { createHash } from 'node:crypto'
import { encrypt, KeyringBuilder, rawRsa } from 'keybraid'
import { kms, kmsDiscovery } from 'keybraid/kms'
import { compareKeys, rotate } from 'keybraid/rotation'
import { memoryKms } from 'keybraid/testing'
import { threshold } from 'keybraid/threshold'
import { describe, expect, test } from 'vitest'
import { aes, failing, spy } from '../support/helpers.js'
import { der, rsaPair } from '../support/key-pairs.js'
import { cell, ecdhKey, keys, opened, runOne, written } from '../support/rotation.js'

const escrow = rawRsa({ namespace: 'safe', name: 'escrow', padding: 'oaep-sha256', publicKey: rsaPair().publicKey })
const [ada, ben] = [ecdhKey(), ecdhKey()]

test('a threshold does not hide a member that only its name shows', async () => {
  const keyring = threshold([aes('a'), aes('b'), escrow], { name: 'board', required: 2 })
  const { ciphertext } = await encrypt(keyring, '')
  expect(await compareKeys(keyring, ciphertext)).toMatchObject({ current: false, unverified: [escrow.label] })
})

test('a custom keyring that picks its key by the context is probed for each context', async () => {
  const [first, second] = [aes('first'), aes('second')]
  const keyring = {
    label: 'by tenant',
    generate: (request) => (request.context.tenant === 'moved' ? second : first).generate(request),
    unwrap: async (...given) => (await first.unwrap(...given)) ?? second.unwrap(...given),
  }
  async function* messages() {
    for (const tenant of ['stays', 'moved']) {
      const { ciphertext } = await encrypt(first, '', { context: { tenant } })
      yield { id: tenant, read: () => ciphertext, replace: () => true }
    }
  }
  const outcomes = []
  const onResult = ({ outcome }) => outcomes.push(outcome)
  await rotate(keyring, messages(), { concurrency: 1, onResult })
  expect(outcomes).toEqual(['current', 'rotated'])
})

describe('a custom keyring', () => {
  const [current, old] = [aes('app', 'new'), aes('app', 'old')]
  const strict = { trustCustom: false }

  const quiet = spy(current, (call) =>
    Promise.resolve()
      .then(call)
      .catch(() => undefined),
  )
  const oldFirst = new KeyringBuilder().generator(aes('other')).decryptOnly(old).child(current).build()

  test.each([
    ['a wrapper around a multi-keyring', spy(keys([current], [old])), old],
    ['one whose new key passes over what is not its own', spy(keys([quiet], [old])), old],
    ['one that asks the old key first', spy(oldFirst), keys([aes('other'), old])],
  ])('that is %s tells an old key from the new one of the same name', async (_, custom, writer) => {
    const message = cell(await written(writer))
    expect((await compareKeys(custom, message.stored, { trustNames: true })).current).toBe(false)
    expect((await rotate(custom, [message])).counts.rotated).toBe(1)
    expect([await opened(old, message.stored), await opened(current, message.stored)]).toEqual([undefined, 'secret'])
    expect((await rotate(custom, [message])).counts.current).toBe(1)
  })

  test('that hides an old key of the same name does not call that message current, without trustCustom', async () => {
    const unwrap = async (...given) => await Promise.any([current, old].map(async (key) => key.unwrap(...given)))
    const custom = { label: 'own', generate: current.generate, unwrap }
    const message = cell(await written(old))
    expect(await compareKeys(custom, message.stored, strict)).toMatchObject({
      current: false,
      unverified: [custom.label],
    })
    expect((await rotate(custom, [message], strict)).counts.rotated).toBe(1)
    expect(await opened(old, message.stored)).toBeUndefined()
    expect((await rotate(custom, [message])).counts.current).toBe(1)
  })

  test('is not believed if a retired key opens the message, but not what the keyring writes', async () => {
    const unwrap = (...given) => Promise.any([current, old].map(async (key) => key.unwrap(...given)))
    const custom = { label: 'own', generate: current.generate, unwrap }
    const isCurrent = async (writer, retired) =>
      (await compareKeys(keys([custom], [retired]), await written(writer))).current
    expect(await isCurrent(old, old)).toBe(false)
    for (const retired of [old, current, failing(old, { unavailable: true })])
      expect(await isCurrent(current, retired)).toBe(true)
  })

  test('is not doubted for a retired PKCS#1 key, which gives a data key for anything', async () => {
    const { publicKey, privateKey } = rsaPair()
    const names = { namespace: 'n', name: 'k', privateKey }
    const custom = spy(rawRsa({ ...names, padding: 'oaep-sha256', publicKey }))
    const keyring = keys([custom], [rawRsa({ ...names, padding: 'pkcs1' })])
    expect((await compareKeys(keyring, await written(keyring))).current).toBe(true)
  })

  test('that writes with a multi-keyring, and hides which member reads, is unverified', async () => {
    const inner = keys([current], [old])
    const unwrap = (wrappedKeys, { context, suite }) => inner.unwrap(wrappedKeys, { context, suite })
    const custom = { label: 'own', generate: (request) => inner.generate(request), unwrap }
    expect(await compareKeys(custom, await written(old))).toMatchObject({ current: false, unverified: ['own'] })
  })

  test('that writes to an ECDH public key cannot tell whether the sender opens the message too', async () => {
    expect(await compareKeys(spy(ben.public), await written(ada.to(ben)), strict)).toMatchObject({
      unverified: [ben.public.label],
    })
  })

  test('is not trusted by trustCustom if it cannot open the message', async () => {
    const isCurrent = async (keyring, writer) => (await compareKeys(spy(keyring), await written(writer))).current
    expect(await isCurrent(current, old)).toBe(false)
    expect(await isCurrent(escrow, escrow)).toBe(false)
  })
})

test.each([
  ['its public key', ada.public],
  ['its private key', ada.private],
  ['the static keyring', ada.to(ben)],
])('a leaked ECDH sender loses its messages if drop has the label of %s', async (_, { label }) => {
  const app = aes('app')
  const message = cell(await written(keys([app, ada.to(ben)])))
  expect((await rotate(keys([app, ben.public]), [message], { drop: [label] })).counts.rotated).toBe(1)
  expect(await opened(ada.to(ben), message.stored)).toBeUndefined()
  expect((await rotate(keys([app, ben.public]), [message], { drop: true })).counts.current).toBe(1)
})

test('drop takes the label of a keyring that writes to an ECDH public key', async () => {
  const app = aes('app')
  const message = cell(await written(keys([app, ben.public])))
  expect((await rotate(app, [message], { drop: [ben.public.label] })).counts.rotated).toBe(1)
})

test('a KMS discovery member does not retire the keys that it could open', async () => {
  const { client, createKey } = memoryKms()
  const [old, safe] = [kms({ keyId: createKey(), client }), kms({ keyId: createKey(), client })]
  const keyring = keys([aes('next')], [kmsDiscovery({ accountIds: ['111122223333'], client }), old])
  const message = cell(await written(keys([old, safe])))
  expect(await runOne(rotate, keyring, message)).toMatchObject({ error: { code: 'POLICY_VIOLATION' } })
  expect(await runOne(rotate, keyring, message, { drop: [safe.label] })).toMatchObject({
    outcome: 'rotated',
    dropped: [safe.label],
  })
})

test("a public RSA key's name is proof only if it is that key's fingerprint", async () => {
  const [own, other] = [rsaPair().publicKey, rsaPair().publicKey]
  const name = createHash('sha256').update(der(own)).digest('hex').slice(0, 16)
  const named = (publicKey) => rawRsa({ namespace: 'keybraid', name, padding: 'oaep-sha256', publicKey })
  const { ciphertext } = await encrypt(named(own), '')
  expect(await compareKeys(named(own), ciphertext)).toMatchObject({ current: true })
  expect(await compareKeys(named(other), ciphertext)).toMatchObject({ unverified: [named(other).label] })
})
