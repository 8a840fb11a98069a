// Operations can run to their end synchronously, so a caller that recurses through hostile data can run out of
// stack in the middle of the core.
import { decrypt, encrypt } from 'keybraid'
import { expect, test } from 'vitest'
import * as core from '../../src/crypto/core.ts'
import { instanceFor } from '../../src/crypto/instance.ts'
import { aes, seeded, text } from '../support/helpers.js'

/** Overflows the stack, then tries `work` at each depth on the way back until it fits. Gives what it threw. */
function atEveryDepth(work) {
  const errors = []
  let done = false
  function descend() {
    try {
      descend()
    } catch {}
    if (done) return
    try {
      work()
      done = true
    } catch (error) {
      errors[errors.length] = error
    }
  }
  descend()
  return errors
}

const key = seeded('key', 32)
const iv = seeded('iv', 12)

test.each([
  ['AES-GCM', () => core.seal(key, iv, iv, iv)],
  ['HKDF', () => core.hkdf('SHA-512', key, iv, 32, iv)],
  ['curve arithmetic', () => core.publicKeyOf('P-256', key)],
])('after the stack overflows inside %s, the core holds no key and works', async (_, work) => {
  // Where an overflow falls depends on what the engine has compiled so far, so it can take a few rounds.
  let inCore = false
  for (let round = 0; round < 200 && !inCore; round++) {
    for (let warming = 0; warming < 10; warming++) work()
    const { memory } = instanceFor(0).exports
    const errors = atEveryDepth(work)
    inCore = errors.some(({ stack }) => /^RangeError.*\n.*wasm/.test(stack))
    expect(errors.filter(({ name }) => name !== 'RangeError')).toEqual([])
    work()
    expect(Buffer.from(memory.buffer).includes(key)).toBe(false)
  }
  expect(inCore).toBe(true)
  const { ciphertext } = await encrypt(aes(), 'secret')
  expect(text((await decrypt(aes(), ciphertext)).plaintext)).toBe('secret')
})
