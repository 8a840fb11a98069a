// A program written against a release keeps working, even with that release and this one in one process.
import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { importName } from '../../build.config.js'
import { seeded, text } from '../support/helpers.js'
import { checkout } from '../tools/consumer.js'
import { errorsAgainst, lostDeclarations } from './declarations.js'
import { buildRelease, load, RELEASES } from './releases.js'

const built = await Promise.all(RELEASES.map(async (each) => ({ ...each, folder: await buildRelease(each.commit) })))

describe.each(built)('release $commit', ({ entries, folder }) => {
  // The factories of kms-fetch have the same names as those of kms.
  const exportsOf = (root, entry) =>
    entry === 'kms-fetch' ? { viaFetch: load(root, importName(entry)) } : load(root, importName(entry))
  const everything = (root) => Object.assign({}, ...entries.map((entry) => exportsOf(root, entry)))
  const [released, current] = [everything(folder), everything(checkout)]

  test.each(entries.map(importName))('%s has all its exports', (name) => {
    const kinds = (root) => Object.entries(load(root, name)).map(([key, value]) => `${key}: ${typeof value}`)
    expect(load(folder, name)).not.toBe(load(checkout, name))
    expect(kinds(checkout)).toEqual(expect.arrayContaining(kinds(folder)))
  })

  test('every option name is still taken', () => {
    const keyOf = (copy) => copy.rawAes({ namespace: 'n', name: 'k', key: seeded(1, 32) })
    const byName = (names, take = (copy, name, options) => copy[name](options), prefix = '') =>
      Object.fromEntries(names.split(' ').map((name) => [prefix + name, (copy, options) => take(copy, name, options)]))
    const kmsKinds = 'kms kmsDiscovery kmsRsa kmsEcdh'
    const takers = {
      ...byName(
        `createClient rawAes rawRsa rawEcdh ${kmsKinds} hierarchical dynamoBranchKeyStore passphrase memoryKms`,
      ),
      ...byName('generator child decryptOnly', (copy, role, options) =>
        new copy.KeyringBuilder()[role](keyOf(copy), options),
      ),
      ...(released.failover && {
        ...byName('postQuantum vault googleKms azureKeyVault'),
        ...byName('failover threshold', (copy, name, options) => copy[name]([keyOf(copy)], options)),
        ...byName(kmsKinds, (copy, name, options) => copy.viaFetch[name](options), 'kms-fetch: '),
      }),
      cached: (copy, options) => copy.cached(keyOf(copy), options),
      cost: (copy, cost) => copy.passphrase({ name: 'n', passphrase: 'p', cost }),
    }
    // An unknown option is answered with the list of those that are known.
    function namesOf(copy, take) {
      try {
        take(copy, { unknown: true })
      } catch ({ message }) {
        return message.match(/Its options are: (.*)\.$/)[1].split(', ')
      }
      expect.unreachable()
    }
    for (const [name, take] of Object.entries(takers)) {
      expect(namesOf(current, take), name).toEqual(expect.arrayContaining(namesOf(released, take)))
    }
  })

  test('its declarations, with their options and error codes, only grow', () => {
    expect(lostDeclarations(folder, checkout, entries)).toEqual([])
  })

  test('its snippets and type tests compile on the same lines as they did', () => {
    const files = ['docs/snippets', 'test/types'].flatMap((path) =>
      readdirSync(join(folder, path), { recursive: true })
        .filter((name) => name.endsWith('.ts'))
        .map((name) => join(folder, path, name)),
    )
    const before = errorsAgainst(folder, files)
    expect(before.length).toBeGreaterThan(10)
    expect(errorsAgainst(checkout, files)).toEqual(before)
  })

  describe.each([
    ['its keyrings in the current code', released, current],
    ['current keyrings in its code', current, released],
  ])('%s', (_, maker, user) => {
    const aes = (name, seed = name) => maker.rawAes({ namespace: 'test', name, key: seeded(seed, 32) })
    const start = new maker.KeyringBuilder()
    const group = () => start.child(aes('a')).child(aes('b')).build()

    test.each(Object.values(released.suites))(
      'suite %i gives the same defaults, and each opens the other',
      async (suite) => {
        const commitmentPolicy = suite < 0x0478 ? 'forbid-encrypt-allow-decrypt' : undefined
        const options = suite === 0x0578 ? undefined : { suite, commitmentPolicy }
        const { ciphertext, header } = await maker.encrypt(aes('a'), 'x'.repeat(5000), options)
        expect([header.suite.id, header.frameLength]).toEqual([suite, 4096])
        expect(text((await user.decrypt(group(), ciphertext, options)).plaintext)).toBe('x'.repeat(5000))
      },
    )

    test('a multi-keyring nests', async () => {
      const keyring = new user.KeyringBuilder()
        .generator(start.generator(aes('g')).build())
        .child(group())
        .build()
      const { ciphertext } = await user.encrypt(keyring, 'x')
      for (const name of 'gab') expect(text((await user.decrypt(aes(name), ciphertext)).plaintext)).toBe('x')
      const reader = start.decryptOnly(aes('a', 'wrong')).decryptOnly(aes('c'))
      expect(text((await user.decrypt(reader.child(aes('b')).build(), ciphertext)).plaintext)).toBe('x')
      const error = await user.decrypt(reader.build(), ciphertext).catch((reason) => reason)
      expect(error).toBeInstanceOf(maker.KeybraidError)
      expect(error.attempts.map(({ outcome }) => outcome)).toEqual(['failed', 'no-match'])
      await expect(user.encrypt(keyring, 'x', { maxWrappedKeys: 2 })).rejects.toThrow(/3 wrapped keys/)
    })

    test('a member that hangs or gives a wrong key is passed over', async () => {
      const hung = { label: 'hung', unwrap: () => new Promise(() => {}), generate: () => new Promise(() => {}) }
      const liar = { label: 'liar', unwrap: ([wrappedKey]) => ({ dataKey: seeded(0, 32), wrappedKey }) }
      const inner = start.generator(hung, { timeoutMs: 5 }).child(aes('b')).build()
      const keyring = new user.KeyringBuilder().decryptOnly(liar).decryptOnly(inner).build()
      const { ciphertext } = await user.encrypt(aes('b'), 'x')
      expect(text((await user.decrypt(keyring, ciphertext)).plaintext)).toBe('x')
      const outer = new user.KeyringBuilder().generator(start.generator(hung).build(), { timeoutMs: 5 }).build()
      for (const each of [inner, outer]) {
        await expect(user.encrypt(each, 'x')).rejects.toMatchObject({ code: 'WRAP_FAILED' })
      }
    })

    describe('the keys inside a multi-keyring', () => {
      test('are named in results, events and rehearsals', async () => {
        const keyring = new user.KeyringBuilder()
          .generator(start.generator(aes('g')).build())
          .child(group())
          .build()
        const events = []
        const onEvent = ({ label, operation, outcome }) => events.push(`${label.at(-1)} ${operation} ${outcome}`)
        const { ciphertext } = await user.encrypt(keyring, 'x', { onEvent })
        expect(events).toEqual(['g generate ok', 'a wrap ok', 'b wrap ok'])
        const reader = start.decryptOnly(aes('a', 'wrong')).decryptOnly(aes('c')).child(aes('b')).build()
        expect((await user.decrypt(reader, ciphertext)).openedBy).toBe('raw-aes:test/b')
        if (!user.rehearse) return
        expect(JSON.stringify(await user.rehearse(reader, ciphertext))).toMatch(/"failed".*"no-match".*"ok"/)
      })

      test('are all asked, though one gives a wrong key, as RSA with "pkcs1" does', async () => {
        const liar = { label: 'liar', unwrap: ([wrappedKey]) => ({ dataKey: seeded(0, 32), wrappedKey }) }
        const { ciphertext } = await user.encrypt(aes('b'), 'x')
        const reader = start.decryptOnly(liar).child(aes('b')).build()
        for (const keyring of [reader, new user.KeyringBuilder().decryptOnly(reader, { timeoutMs: 600_000 }).build()]) {
          expect((await user.decrypt(keyring, ciphertext)).openedBy).toBe('raw-aes:test/b')
        }
      })

      test.runIf(released.failover)('may all be optional and skipped', async () => {
        const broken = { label: 'broken', wrap: () => Promise.reject(new Error('no')) }
        const extras = start.child(broken, { optional: true }).build()
        const keyring = new user.KeyringBuilder().generator(aes('g')).child(extras).build()
        expect((await user.encrypt(keyring, 'x')).skipped).toEqual(['broken'])
      })

      // The first release has no cooldowns of its own.
      test.runIf(released.failover || user === current)('start a cooldown when they are down', async () => {
        let calls = 0
        const down = { label: 'down', unwrap: () => Promise.reject({ unavailable: true, call: calls++ }) }
        const member = start.decryptOnly(down).build()
        const reader = new user.KeyringBuilder().decryptOnly(member, { cooldownMs: 3_600_000 }).child(aes('b')).build()
        const { ciphertext } = await user.encrypt(aes('b'), 'x')
        for (const _ of 'ab') await user.decrypt(reader, ciphertext)
        expect(calls).toBe(1)
      })

      test('count against the limit of four passphrases of one name', () => {
        const officer = (copy) => copy.passphrase({ name: 'officer', passphrase: 'p' })
        const four = [1, 2, 3, 4].reduce((builder) => builder.child(officer(maker)), start).build()
        expect(() => new user.KeyringBuilder().generator(officer(user)).child(four).build()).toThrow(/its own name/)
      })
    })

    test('KMS, hierarchical and cached keyrings work, and explain a pair that the message lacks', async () => {
      const memory = maker.memoryKms()
      const store = maker.memoryBranchKeyStore()
      const { id } = await store.createKey()
      const [keyId, other] = [memory.createKey(), memory.createKey()]
      const inner = new user.KeyringBuilder()
        .generator(maker.kms({ keyId, additionalKeyIds: [other], client: memory.client }))
        .child(maker.hierarchical({ store, branchKeyId: id, ttlMs: 3_600_000 }))
        .build()
      const keyring = maker.cached(inner, { maxAgeMs: 3_600_000 })
      for (const word of ['one', 'two']) {
        const { plaintext, openedBy } = await user.decrypt(keyring, (await user.encrypt(keyring, word)).ciphertext)
        expect([text(plaintext), openedBy]).toEqual([word, `kms:${keyId}`])
      }
      expect(memory.calls.map(({ operation }) => operation)).toEqual(['GenerateDataKey', 'Encrypt', 'Decrypt'])
      const { ciphertext } = await user.encrypt(keyring, 'x')
      await expect(user.decrypt(keyring, ciphertext, { context: { a: 'b' } })).rejects.toMatchObject({
        code: 'CONTEXT_MISMATCH',
      })
    })

    if (user === current) {
      test('rotation tells its old key from the new one of the same name', async () => {
        const keyring = start.generator(aes('app', 'new')).decryptOnly(aes('app', 'old')).build()
        const { compareKeys } = load(checkout, 'keybraid/rotation')
        const isCurrent = async (writer) =>
          (await compareKeys(keyring, (await user.encrypt(writer, 'x')).ciphertext)).current
        expect([await isCurrent(aes('app', 'old')), await isCurrent(keyring)]).toEqual([false, true])
      })

      test('a proxy round a method of its multi-keyring runs', async () => {
        const multi = start.generator(aes('a')).build()
        const guarded = { ...multi, unwrap: new Proxy(multi.unwrap, { apply: () => Promise.reject(new Error('no')) }) }
        const { ciphertext } = await user.encrypt(multi, 'x')
        await expect(user.decrypt(guarded, ciphertext)).rejects.toMatchObject({ code: 'UNWRAP_FAILED' })
      })
    }
  })
})
