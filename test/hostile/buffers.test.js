import { decrypt, encrypt } from 'keybraid'
import { test } from 'vitest'
import { aes, expectCode, seeded, slow } from '../support/helpers.js'

test.each([
  ['at once', aes()],
  ['later', slow(aes())],
])('an input that is transferred by a keyring which answers %s is refused', async (_, inner) => {
  for (const [operation, method, input] of [
    [encrypt, 'generate', seeded('plaintext', 100)],
    [decrypt, 'unwrap', (await encrypt(inner, 'secret')).ciphertext],
  ]) {
    const transferring = (...args) => {
      structuredClone(input.buffer, { transfer: [input.buffer] })
      return inner[method](...args)
    }
    await expectCode(operation({ label: 'custom', [method]: transferring }, input), 'INVALID_ARGUMENT', /transferred/)
  }
})
