// What one message may cost, and how many calls at once share the event loop. These tests count, and never time.
import { cached, decrypt, encrypt, KeyringBuilder, rawAes, rehearse } from 'keybraid'
import { kms, kmsDiscovery } from 'keybraid/kms'
import { memoryKms } from 'keybraid/testing'
import { threshold, thresholdDiscovery } from 'keybraid/threshold'
import { describe, expect, onTestFinished, test } from 'vitest'
import { builtIn, unwrapFirst } from '../../src/contract/built-in.ts'
import { inBatches } from '../../src/operations/batches.ts'
import { forge } from '../support/forge.js'
import { aes, expectCode, seeded, slow, text, tick } from '../support/helpers.js'
import { parseSplit, wrappedKeyOf } from '../support/threshold.js'

const start = new KeyringBuilder()
const UNSIGNED = { suite: 0x0478 }
const times = (count, make) => Array.from({ length: count }, (_, at) => make(at))
const group = (members, required, more) => threshold(members, { name: 'group', required, ...more })

/** Calls `act` in each turn of the event loop until the test ends, and gives a function that counts them. */
function everyTurn(act = () => {}) {
  let turns = 0
  let next = setImmediate(function turn() {
    next = setImmediate(turn)
    act(++turns)
  })
  onTestFinished(() => clearImmediate(next))
  return () => turns
}

/** Writes `count` different damaged copies of its wrapped key, and then the real one if `isSound`. */
const withJunk = (key, count, isSound) => ({
  label: 'stranger',
  async wrap(share, request) {
    const [real] = await key.wrap(share, request)
    const junk = times(count, () => ({ ...real, ciphertext: seeded(Math.random(), real.ciphertext.length) }))
    return isSound ? [...junk, real] : junk
  },
})

describe('a threshold that holds 256 junk keys, with a long context', async () => {
  const options = { ...UNSIGNED, context: { long: 'x'.repeat(60_000) } }
  const { ciphertext } = await encrypt(group([withJunk(aes(), 256)], 1), 'x', options)

  test('stops in the turn in which its signal aborts', async () => {
    const controller = new AbortController()
    const turns = everyTurn((turn) => turn === 5 && controller.abort('enough'))
    const reading = decrypt(group([aes()], 1), ciphertext, { maxWrappedKeys: 1, signal: controller.signal })
    await expect(reading).rejects.toBe('enough')
    expect(turns()).toBeLessThan(8)
  })

  test('does not make a healthy member cold', async () => {
    // The clock counts at most an eighth of the timeout in each turn, so the junk always outlasts it.
    const member = { optional: true, timeoutMs: 8, cooldownMs: 600_000 }
    const keyring = start
      .generator(aes('other'))
      .child(group([aes()], 1), member)
      .build()
    const { attempts } = await expectCode(decrypt(keyring, ciphertext), 'UNWRAP_FAILED')
    expect(attempts.map(({ outcome }) => outcome)).toContain('timeout')
    const skips = []
    await encrypt(keyring, 'x', { ...UNSIGNED, onEvent: ({ outcome }) => skips.push(outcome) })
    expect(skips).not.toContain('cold')
  })
})

describe('a member that a threshold asks four times', () => {
  const memory = memoryKms()
  const keys = (count) => times(count, () => kms({ keyId: memory.createKey(), client: memory.client }))
  async function callsToOpen(members, options) {
    const reader = group([kmsDiscovery({ unfiltered: true, client: memory.client })], 4, options)
    const { ciphertext } = await encrypt(group(members, 4), 'secret', UNSIGNED)
    const before = memory.calls.length
    const result = await decrypt(reader, ciphertext).then(
      ({ plaintext }) => text(plaintext),
      ({ code }) => code,
    )
    return [result, memory.calls.length - before]
  }

  test('sends each junk key to KMS once', async () => {
    expect(await callsToOpen([...keys(28).map((key) => withJunk(key, 1)), ...keys(4)])).toEqual(['secret', 32])
  })

  const junkThenKey = (key) =>
    keys(10)
      .reduce((so, each) => so.child(withJunk(each, 3)), start)
      .child(key)
      .build()

  test.each([1, 4])('is not asked again for a slot that is replayed, in %i wrapped keys', async (copies) => {
    const { header } = await encrypt(group([junkThenKey(keys(1)[0]), aes()], 2), 'secret', UNSIGNED)
    const { slots, ...split } = parseSplit(header.wrappedKeys[0])
    const junkOf = (at) =>
      slots[0].wrappedKeys.slice(0, -1).map((key) => ({ ...key, ciphertext: seeded([at, ...key.ciphertext], 40) }))
    const replayed = (at) => ({ ...slots[0], x: at + 1, wrappedKeys: [...junkOf(at), slots[0].wrappedKeys.at(-1)] })
    const splitOf = (copy) =>
      wrappedKeyOf('group', { ...split, required: 4, slots: times(4, (at) => replayed(4 * copy + at)) })
    const { bytes } = forge({ wrappedKeys: () => times(copies, splitOf) })
    const before = memory.calls.length
    await expectCode(
      decrypt(group([kmsDiscovery({ unfiltered: true, client: memory.client })], 4), bytes),
      'UNWRAP_FAILED',
    )
    expect(memory.calls.length - before).toBe(31)
  })

  test('has its own limit each time, so it opens what release 309cfcf opens', async () => {
    expect(await callsToOpen(keys(4).map(junkThenKey))).toEqual(['secret', 124])
  })

  test('has one limit on tries for all four with maxTries', async () => {
    expect(await callsToOpen(keys(4).map(junkThenKey), { maxTries: 40 })).toEqual(['UNWRAP_FAILED', 40])
  })

  test('stops at a maxTries that is below its own limit', async () => {
    expect(await callsToOpen(keys(4).map(junkThenKey), { maxTries: 1 })).toEqual(['UNWRAP_FAILED', 1])
  })

  test.each([0, 1.5, '32', Number.NaN])('maxTries cannot be %s', (maxTries) => {
    expect(() => group(keys(1), 1, { maxTries })).toThrow(/maxTries must be/)
  })
})

test('keys of one name in two thresholds open, though together they fail more often than one list may', async () => {
  // Like the keys of several Vault servers, which may share a name. It tries 3 of them in one list.
  const key = (seed) => {
    const { label, wrap, unwrap } = rawAes({ namespace: 'test', name: 'shared', key: seeded(seed, 32) })
    const open = (request) => (each) => unwrap([each.wrappedKey], { ...request, tries: undefined }).dataKey
    const candidatesIn = (wrappedKeys) => wrappedKeys.map((wrappedKey) => ({ wrappedKey }))
    return builtIn({
      label,
      wrap,
      unwrap: (keys, request) => unwrapFirst(candidatesIn(keys), request, open(request), { tries: 3 }),
    })
  }
  const [mine, others] = [key('mine'), [key(1), key(2)]]
  const both = (members) =>
    start
      .generator(threshold(members, { name: 'first', required: Math.min(2, members.length) }))
      .child(threshold(members, { name: 'second', required: 1 }))
      .build()
  const { ciphertext } = await encrypt(both([...others, mine]), 'secret', UNSIGNED)
  expect((await decrypt(both([mine]), ciphertext)).openedBy).toBe('threshold:second')
})

test('a message cannot buy more tries by naming more thresholds', async () => {
  const memory = memoryKms()
  const key = kms({ keyId: memory.createKey(), client: memory.client })
  const named = times(70, (at) => threshold([withJunk(key, 1)], { name: `group ${at}`, required: 1 }))
  const writer = named.reduce((so, each) => so.child(each), start.generator(aes('other'))).build()
  const { ciphertext } = await encrypt(writer, 'x', UNSIGNED)
  const before = memory.calls.length
  await expectCode(decrypt(thresholdDiscovery([key]), ciphertext), 'UNWRAP_FAILED', /no more are tried/)
  expect(memory.calls.length - before).toBe(64)
  await rehearse(thresholdDiscovery([key]), ciphertext)
  expect(memory.calls.length - before).toBe(128)
})

test('a message cannot buy more tries with wrapped keys that open', async () => {
  const memory = memoryKms()
  const key = kms({ keyId: memory.createKey(), client: memory.client })
  const members = times(100, () => ({ label: 'same', wrap: key.wrap }))
  const { ciphertext } = await encrypt(group(members, 100), 'x', UNSIGNED)
  const before = memory.calls.length
  await expectCode(decrypt(thresholdDiscovery([key]), ciphertext), 'UNWRAP_FAILED')
  expect(memory.calls.length - before).toBe(64)
})

describe.each([
  ['a local key', () => aes()],
  ['a key that all of them wait for', () => cached(slow(aes()), { maxAgeMs: 60_000 })],
])('signed messages at once, under %s', async (_, makeKeyring) => {
  const { ciphertext } = await encrypt(aes(), 'x')
  test.each([
    ['encrypt', (keyring) => encrypt(keyring, 'x', { engine: 'wasm' })],
    ['decrypt', (keyring) => decrypt(keyring, ciphertext, { engine: 'wasm' })],
  ])('%s a few in each turn', async (_, operation) => {
    const [keyring, turns] = [makeKeyring(), everyTurn()]
    const endedIn = await Promise.all(times(60, () => operation(keyring).then(turns)))
    expect(Math.max(...endedIn.map((turn) => endedIn.filter((each) => each === turn).length))).toBeLessThanOrEqual(30)
  })
})

test('a call that waits for its turn heeds its signal', async () => {
  const controller = new AbortController()
  const calls = times(12, (at) => encrypt(aes(), 'x', at === 11 ? { signal: controller.signal } : {}))
  controller.abort('enough')
  await expect(calls.pop()).rejects.toBe('enough')
  await Promise.all(calls)
})

test('a host that is asynchronous is charged for its first batch alone', async () => {
  const costs = []
  const work = { input: new Uint8Array(), count: 4, frameLength: 2 ** 20, frame: tick }
  await inBatches(work, { spend: (cost) => void costs.push(cost) })
  expect(costs.map(Boolean)).toEqual([true, false, false, false])
})
