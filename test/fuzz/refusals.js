import assert from 'node:assert/strict'
import { KeybraidError } from 'keybraid'

/** Input may be refused, but only on purpose, and in words that are safe to log. */
export function checkRefusal(error) {
  if (error instanceof AggregateError) return error.errors.forEach(checkRefusal)
  if (!(error instanceof KeybraidError)) throw error
  assert.ok(error.message.length < 16_384, 'The error is too long.')
  assert.doesNotMatch(error.message.replaceAll('\n  ', '').replace(/\n(Tried|The message was)/g, ''), /\p{C}/u)
  // A search turns whatever a keyring throws into an attempt, which would hide a TypeError.
  for (const { cause } of [error, ...(error.attempts ?? [])]) if (cause) checkRefusal(cause)
}

/** Gives `{ value }`, or `{ code }` for a refusal. */
export function attempt(work) {
  try {
    return { value: work() }
  } catch (error) {
    checkRefusal(error)
    return { code: error.code }
  }
}
