import { decrypt, rawAes } from 'keybraid'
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
