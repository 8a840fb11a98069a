// An event hook is the caller's code, and runs in the middle of an operation.
import { cached, decrypt, encrypt } from 'keybraid'
import { hierarchical } from 'keybraid/hierarchical'
import { describe, expect, test } from 'vitest'
import { aes, seeded, text } from '../support/helpers.js'

const branchKey = (id) => ({ version: '01234567-89ab-4def-8123-456789abcdef', key: seeded(id, 32) })
const branches = (maxEntries) =>
  hierarchical({
    store: { getActive: branchKey, getVersion: branchKey },
    branchKeyId: ({ tenant }) => tenant,
    ttlMs: 3_600_000,
    maxEntries,
  })

describe.each([
  ['cached', () => cached(aes(), { maxAgeMs: 3_600_000, maxEntries: 1 }), aes()],
  ['hierarchical', () => branches(1), branches()],
])('a hook that uses the same %s keyring, and so evicts the key in use,', (_, create, plain) => {
  const options = (tenant) => ({ context: { tenant }, suite: 0x0478 })

  test.each(['hit', 'miss'])('does not change what is encrypted on a %s', async (outcome) => {
    const keyring = create()
    if (outcome === 'hit') await encrypt(keyring, 'warm', options('a'))
    const inner = []
    const onEvent = (event) => {
      if (event.outcome === outcome) inner.push(...['a', 'audit'].map((id) => encrypt(keyring, 'log', options(id))))
    }
    const { ciphertext } = await encrypt(keyring, 'secret', { ...options('a'), onEvent })
    expect(await Promise.all(inner)).toHaveLength(2)
    expect(text((await decrypt(plain, ciphertext)).plaintext)).toBe('secret')
  })

  test.each(['hit', 'miss'])('does not change what is decrypted on a %s', async (outcome) => {
    const keyring = create()
    const messages = []
    for (const id of ['a', 'audit']) messages.push((await encrypt(plain, id, options(id))).ciphertext)
    if (outcome === 'hit') await decrypt(keyring, messages[0])
    const inner = []
    const onEvent = (event) => {
      if (event.outcome === outcome) inner.push(...messages.map((message) => decrypt(keyring, message)))
    }
    expect(text((await decrypt(keyring, messages[0], { onEvent })).plaintext)).toBe('a')
    expect(await Promise.all(inner)).toHaveLength(2)
  })
})
