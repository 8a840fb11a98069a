// What audit and rotate decide about keys.
import { cached, decrypt, encrypt, failover, inspect, KeyringBuilder } from 'keybraid'
import { kms, kmsDiscovery } from 'keybraid/kms'
import { generatePostQuantumKeyPair, postQuantum } from 'keybraid/post-quantum'
import { audit, compareKeys, rotate } from 'keybraid/rotation'
import { memoryKms } from 'keybraid/testing'
import { threshold } from 'keybraid/threshold'
import { beforeEach, describe, expect, test } from 'vitest'
import { aes, failing, spy, suiteOptions } from '../support/helpers.js'
import {
  CURRENT,
  cell,
  ecdhKey,
  keys,
  officers,
  opened,
  rsaKey,
  runOne,
  streamCell,
  UNSIGNED,
  written,
} from '../support/rotation.js'
import { outage } from '../support/services.js'

const memory = memoryKms()
const { client } = memory
const [app, next, other] = ['app', 'next', 'other'].map((name) => aes(name))
const [rsa, otherRsa] = [rsaKey(), rsaKey()]
const [ada, ben, cho, dev] = Array.from({ length: 4 }, ecdhKey)
const under = async (...writers) => cell(await written(keys(writers)))

beforeEach(() => memory.recover())

async function expectUnchanged(keyring, message, code, pattern, options) {
  const before = message.stored
  const result = await runOne(rotate, keyring, message, options)
  expect(result).toMatchObject({ outcome: 'failed', error: { code }, gained: [], lost: [], report: { ok: false } })
  expect(result.error.message).toMatch(pattern)
  expect(message.stored).toBe(before)
  return result
}

test('the reports count messages and keys, and a second run has nothing to do', async () => {
  const keyring = keys([next, ada.public], [app])
  const messages = [await under(app, ada.public), await under(app), await under(next, ada.public), await under(other)]
  expect(await audit(keyring, messages)).toMatchObject({
    ok: false,
    counts: { current: 1, stale: 2, rotated: 0, failed: 1 },
    keys: { [app.label]: { have: 2, opened: 2 }, [ada.public.label]: { have: 2, opened: 0 } },
  })
  expect(await rotate(keyring, messages.slice(0, 3))).toMatchObject({
    ok: true,
    counts: { current: 1, stale: 0, rotated: 2, failed: 0 },
    keys: {
      [app.label]: { have: 0, opened: 2, gained: 0, lost: 2 },
      [next.label]: { have: 3, opened: 0, gained: 2, lost: 0 },
      [ada.public.label]: { have: 3, opened: 0, gained: 1, lost: 0 },
    },
  })
  expect((await rotate(keyring, messages)).counts).toEqual({ current: 3, stale: 0, rotated: 0, failed: 1 })
  expect((await rotate(keyring, messages.slice(0, 3), { force: true })).counts.rotated).toBe(3)
  expect((await rotate(keyring, [])).ok).toBe(false)
})

describe('a threshold', () => {
  test('whose public key is replaced is rewritten, even if names are trusted', async () => {
    const message = await under(app, officers([ada.public, ben.public, cho.public]))
    const keyring = keys([app, officers([ada.public, ben.public, dev.public])])
    await expectUnchanged(keyring, message, 'POLICY_VIOLATION', /would lose "raw-ecdh/, { trustNames: true })
    const result = await runOne(rotate, keyring, message, { trustNames: true, drop: [cho.public.label] })
    expect(result).toMatchObject({ outcome: 'rotated', gained: ['threshold:officers', dev.public.label] })
    expect(await opened(officers([ada.private, cho.private]), message.stored)).toBeUndefined()
    expect(await opened(officers([ada.private, dev.private]), message.stored)).toBe('secret')
  })

  test('of one secret and two public keys is written, and RSA members stay unverified', async () => {
    const keyring = keys([officers([next, rsa.public('one'), otherRsa.public('two')])], [app])
    const message = await under(app)
    expect((await rotate(keyring, [message])).ok).toBe(true)
    expect((await compareKeys(keyring, message.stored)).unverified).toEqual(['raw-rsa:test/one', 'raw-rsa:test/two'])
    expect(await opened(officers([next, rsa.private('one')]), message.stored)).toBe('secret')
    await expectUnchanged(keyring, message, 'UNWRAP_FAILED', /set trustNames: true/)
    expect((await rotate(keyring, [message], { trustNames: true })).counts.current).toBe(1)
  })

  test('that is retired, or listed in drop, covers its members', async () => {
    const group = officers([app, other, ada.public])
    expect((await rotate(keys([next], [officers([app, other])]), [await under(group)])).ok).toBe(true)
    expect((await rotate(next, [await under(next, group)], { drop: [group.label] })).ok).toBe(true)
  })

  const arn = memory.createKey()
  const { publicKey } = generatePostQuantumKeyPair()
  test.each([
    ['a KMS ARN', () => kms({ keyId: arn, client })],
    ['an RSA key', (name) => rsa.public(name)],
    ['an AES key', (name) => aes(name, 'shared')],
    ['a post-quantum key', (name) => postQuantum({ name, publicKey })],
  ])('that has %s twice fails an audit', async (_, named) => {
    const inner = threshold([named('one'), named('two')], { name: 'inner', required: 2 })
    const keyring = keys([app, officers([other, inner], 1)])
    const { outcome, error } = await runOne(audit, keyring, await under(keyring), { trustNames: true })
    expect([outcome, error.message]).toEqual(['failed', expect.stringMatching(/"threshold:inner".*holds two shares/)])
  })

  test('of different keys passes an audit', async () => {
    const keyring = officers([app, other, rsa.both('one'), otherRsa.both('two'), ada.public, ben.public])
    expect((await audit(keyring, [await under(keyring)])).ok).toBe(true)
  })
})

describe('an audit', () => {
  test('is not ok without a public escrow key, and does not claim to have opened with one', async () => {
    const keyring = keys([app, ada.public])
    expect(await runOne(audit, keyring, await under(app))).toMatchObject({
      missing: [ada.public.label],
      report: { ok: false },
    })
    expect(await runOne(audit, keyring, await under(keyring))).toMatchObject({
      present: [app.label, ada.public.label],
      openedBy: [app.label],
      report: { ok: true },
    })
  })

  test('says which missing keys a later member of a failover stands in for', async () => {
    const [first, second, third, retired] = ['first', 'second', 'third', 'retired'].map((name) => aes(name))
    const keyring = keys([app, failover([first, keys([undefined, second, third])]), ada.public], [retired])
    const failedOver = async (...writers) => (await runOne(audit, keyring, await under(keys(writers)))).failedOver
    expect(await failedOver(app, second, third)).toEqual([first.label])
    for (const others of [[second], [retired], [first, second, third]])
      expect(await failedOver(app, ...others)).toEqual([])
  })

  test('fails if a key that the header names does not open the message', async () => {
    const keyId = memory.createKey()
    const keyring = keys([app, kms({ keyId, client })])
    const message = await under(keyring)
    memory.disable(keyId)
    expect((await runOne(audit, keyring, message)).error.message).toMatch(/has the key "kms:.*did not open it/)
  })

  test.each([
    ['a secret key', app],
    ['the private half of a public key', keys([ada.public], [ada.private])],
    [
      'the private halves of a threshold',
      keys([officers([ada.public, ben.public])], [officers([ada.private, ben.private])]),
    ],
  ])('by %s finds a bad header tag, and so does rotate with rehearse', async (_, keyring) => {
    const good = await written(keyring)
    const at = inspect(good).byteLength - 1
    const bad = good.with(at, good[at] ^ 1)
    expect((await audit(keyring, [cell(good), cell(bad)])).counts).toMatchObject({ current: 1, failed: 1 })
    const messages = [good, bad].flatMap((each) => [cell(each), cell(each, { readStart: () => each })])
    expect((await rotate(keyring, messages)).counts.current).toBe(4)
    expect((await rotate(keyring, messages, { rehearse: true })).counts).toMatchObject({ current: 2, failed: 2 })
  })

  test('fails if the private half of a wanted public key does not open its wrapped key', async () => {
    const wrap = async (...args) =>
      (await ada.public.wrap(...args)).map((key) => ({ ...key, ciphertext: key.ciphertext.toReversed() }))
    const message = await under(app, { label: 'broken', wrap })
    const { error } = await runOne(audit, keys([app, ada.public], [ada.private]), message)
    expect(error.message).toMatch(/has the key "raw-ecdh.*did not open it/)
    const replacing = keys([rsa.public('x')], [otherRsa.private('x')])
    expect((await audit(replacing, [await under(replacing)], { trustNames: true })).ok).toBe(true)
  })

  test('with a keyring that only writes compares, and with one that only reads rehearses', async () => {
    const message = await under(ada.public)
    expect(await runOne(audit, ada.public, message)).toMatchObject({ outcome: 'current', rehearsal: [] })
    expect(await runOne(audit, ada.private, message)).toMatchObject({ outcome: 'stale', openedBy: [ada.private.label] })
  })
})

describe('a key that nobody named', () => {
  test('is not dropped, until drop lists it', async () => {
    const [keyring, message] = [keys([next], [app]), await under(app, other)]
    await expectUnchanged(keyring, message, 'POLICY_VIOLATION', /would lose "raw-aes:test\/other"/)
    const before = message.stored
    const changes = { gained: [next.label], lost: [app.label, other.label], dropped: [other.label] }
    const drop = [other.label]
    expect(await runOne(rotate, keyring, message, { drop, dryRun: true })).toMatchObject({
      outcome: 'stale',
      ...changes,
    })
    expect(message.stored).toBe(before)
    expect(await runOne(rotate, keyring, message, { drop })).toMatchObject({ outcome: 'rotated', ...changes })
  })

  test('is not lost if it is replaced under the same label', async () => {
    const keyring = keys([app, aes('other', 'new')])
    expect(await runOne(rotate, keyring, await under(app, other))).toMatchObject({ outcome: 'rotated', lost: [] })
  })

  test('may be an escrow key under another name, or the sender of a static message', async () => {
    await expectUnchanged(
      keys([app, rsa.public('pub')]),
      await under(app, rsa.public('escrow')),
      'POLICY_VIOLATION',
      /test\/escrow/,
    )
    const message = await under(app, ada.to(ben))
    expect((await rotate(keys([app, ada.to(ben)]), [message])).counts.current).toBe(1)
    const result = await runOne(rotate, keys([app, ben.public], [ada.private]), message, { dryRun: true })
    expect(result).toMatchObject({ outcome: 'stale', gained: [ben.public.label] })
  })
})

describe('a message that a stranger could have written', () => {
  const lookalike = aes('app', 'not ours')
  const kmsKey = kms({ keyId: memory.createKey(), client })
  test.each([
    ['to a public key', [ada.public], [ada.private]],
    ['with a false secret key beside it', [lookalike, rsa.public('x')], [rsa.private('x')]],
    ['to a threshold of public keys', [officers([ada.public, ben.public])], [officers([ada.private, ben.private])]],
    [
      'with a false share',
      [officers([lookalike, ada.public, ben.public])],
      [officers([app, ada.private, ben.private])],
    ],
    ['to a custom keyring', [rsa.public('x')], [spy(keys([], [app, rsa.private('x')]))]],
    ['to custom members', [officers([ada.public, ben.public])], [officers([spy(ada.private), spy(ben.private)])]],
    ['under a KMS key of any account', [kmsKey], [kmsDiscovery({ unfiltered: true, client })]],
  ])('%s gets no secret key without trustPublicKey', async (_, writers, readers) => {
    const [keyring, message] = [keys([app], readers), await under(...writers)]
    await expectUnchanged(keyring, message, 'POLICY_VIOLATION', /trustPublicKey/, { drop: true })
    const result = await runOne(rotate, keyring, message, { drop: true, trustPublicKey: true })
    expect(result).toMatchObject({ outcome: 'rotated', publicKeyOnly: true })
  })

  test.each([
    ['a secret key opens it too', [ada.public, app], [ada.private, app]],
    ['a custom secret key does', [ada.public, app], [ada.private, spy(app)]],
    ['a secret share helps', [officers([ada.public, app])], [officers([ada.private, app])]],
    ['a custom secret share helps', [officers([ada.public, app])], [officers([ada.private, spy(app)])]],
  ])('is rotated if %s', async (_, writers, readers) => {
    const result = await runOne(rotate, keys([next], readers), await under(...writers))
    expect(result).toMatchObject({ outcome: 'rotated', publicKeyOnly: false })
  })

  test('may move to another public key', async () => {
    expect((await rotate(keys([ben.public], [ada.private]), [await under(ada.public)])).ok).toBe(true)
  })

  test('is not blamed for the outage of its secret key', async () => {
    const keyring = keys([next], [ada.private, failing(app, outage())])
    expect(await runOne(rotate, keyring, await under(ada.public, app))).toMatchObject({
      outcome: 'failed',
      temporary: true,
    })
  })
})

describe.each([
  ['bytes', cell],
  ['a stream', streamCell],
])('the new message, as %s,', (_, store) => {
  test('has its own data key, even through a cache', async () => {
    const keyring = cached(keys([next], [app]), { maxAgeMs: 60_000 })
    const messages = [store(await written(app)), store(await written(app))]
    const warm = (await encrypt(keyring, 'secret', { ...UNSIGNED, plaintextLength: 6 })).ciphertext
    expect((await rotate(keyring, messages)).counts.rotated).toBe(2)
    const request = { context: {}, suite: { id: 0x0478, keyLength: 32 } }
    const dataKeyOf = async (message) => `${(await next.unwrap(inspect(message).wrappedKeys, request)).dataKey}`
    const dataKeys = await Promise.all([warm, ...messages.map(({ stored }) => stored)].map(dataKeyOf))
    expect(new Set(dataKeys).size).toBe(3)
  })

  test('is not stored if it lacks an optional child, or a later member of a failover wrote it', async () => {
    const keyId = memory.createKey()
    const remote = () => kms({ keyId, client })
    memory.throttle()
    const optional = new KeyringBuilder().generator(app).child(remote(), { optional: true }).build()
    for (const keyring of [optional, keys([failover([remote(), next])], [app])]) {
      const result = await expectUnchanged(keyring, store(await written(app)), 'WRAP_FAILED', /would lack a key/)
      expect(result.temporary).toBe(true)
    }
  })

  test('is not stored if a new key cannot open it', async () => {
    const broken = { ...spy(next), unwrap: () => Promise.reject(new Error('denied')) }
    await expectUnchanged(keys([broken], [app]), store(await written(app)), 'UNWRAP_FAILED', /was not stored.*denied/)
  })

  test('keeps the signature, the context and its required pairs', async () => {
    const options = { context: { tenant: 'acme', row: '7' }, requiredContextKeys: ['row'] }
    const message = store(await written(app, 'secret', options), { context: { row: '7' } })
    expect((await rotate(keys([next], [app]), [message])).ok).toBe(true)
    const { header, context } = await decrypt(next, message.stored, { context: { row: '7' } })
    expect([header.suite.id, header.context.row, context.tenant]).toEqual([0x0578, undefined, 'acme'])
    expect(await compareKeys(next, message.stored, { context: { row: '7' } })).toEqual(CURRENT)
  })

  test('gains key commitment where the policy asks for it', async () => {
    const message = store(await written(app, 'secret', suiteOptions(0x0178)))
    await expectUnchanged(app, message, 'POLICY_VIOLATION', /commitment/)
    expect((await rotate(app, [message], { commitmentPolicy: 'require-encrypt-allow-decrypt' })).counts.rotated).toBe(1)
    expect(await opened(app, message.stored)).toBe('secret')
  })
})

test('a KMS key is asked to open only the first new message of a context', async () => {
  const keyring = keys([kms({ keyId: memory.createKey(), client })], [app])
  const messages = [await under(app), await under(app), await under(app)]
  memory.calls.length = 0
  expect((await rotate(keyring, messages, { concurrency: 1 })).ok).toBe(true)
  expect(memory.calls.map(({ operation }) => operation[0]).join('')).toBe('GDGG')
})

test('a function can choose the keyring of each message', async () => {
  const keyrings = { a: keys([next], [app]), b: keys([other], [app]) }
  const messages = await Promise.all(
    ['a', 'b'].map(async (tenant) => cell(await written(app, tenant, { context: { tenant } }))),
  )
  expect((await rotate(({ context }) => keyrings[context.tenant], messages)).ok).toBe(true)
  expect([await opened(next, messages[0].stored), await opened(other, messages[1].stored)]).toEqual(['a', 'b'])
})
