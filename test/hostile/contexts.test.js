import { runInNewContext } from 'node:vm'
import { decrypt, encrypt, rawAes } from 'keybraid'
import { expect, onTestFinished, test, vi } from 'vitest'
import { FORGE_KEY, forge } from '../support/forge.js'
import { expectCode } from '../support/helpers.js'

const keyring = rawAes(FORGE_KEY)

test('a header cannot have its context sorted again for each wrapped key', async () => {
  const sorts = vi.spyOn(Array.prototype, 'sort')
  onTestFinished(() => sorts.mockRestore())
  const counts = []
  for (const length of [1, 256]) {
    const wrappedKeys = (own) => Array.from({ length }, () => ({ ...own, ciphertext: Buffer.alloc(48) }))
    const { bytes } = forge({ context: { a: '1', B: '2' }, wrappedKeys })
    sorts.mockClear()
    const refused = decrypt(keyring, bytes)
    counts.push(sorts.mock.calls.length)
    await expectCode(refused, 'UNWRAP_FAILED')
  }
  expect(counts[0]).toBeGreaterThan(0)
  expect(counts[1]).toBe(counts[0])
})

test("a full context that lacks an expected pair is the message's mismatch, not the caller's mistake", async () => {
  const { bytes } = forge({ context: { a: 'x'.repeat(65_528) } })
  await decrypt(keyring, bytes)
  await expectCode(decrypt(keyring, bytes, { context: { tenant: 'a' } }), 'CONTEXT_MISMATCH', /"tenant"/)
})

test('pairs that a context only inherits are refused, not left unbound or unchecked', async () => {
  class Scope {
    get tenant() {
      return 'a'
    }
  }
  const { bytes } = forge({ context: { tenant: 'b' } })
  for (const context of [new Scope(), new (class extends Scope {})(), Object.create({ tenant: 'a' })]) {
    await expectCode(encrypt(keyring, '', { context }), 'INVALID_ARGUMENT', /inherits "tenant"/)
    await expectCode(decrypt(keyring, bytes, { context }), 'INVALID_ARGUMENT', /inherits "tenant"/)
  }
})

test('own pairs count whatever made the object', async () => {
  class Fields {
    tenant = 'a'
    method() {}
  }
  const bare = Object.assign(Object.create(null), { tenant: 'a' })
  for (const context of [new Fields(), bare, runInNewContext('({ tenant: "a" })')]) {
    expect((await encrypt(keyring, '', { context, suite: 0x0478 })).header.context).toEqual({ tenant: 'a' })
  }
})
