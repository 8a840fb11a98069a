// The little that the suite needs of a test framework, in a form that every runtime can load.
import { KeybraidError, rawAes } from 'keybraid'
import { aesKey } from './data.js'

/** Only catches a hang; it is no measure of speed. */
const HANG_MS = 60_000
const tests = []

export const test = (name, body) => tests.push({ name, body })

/** A test that must instead fail with `UNSUPPORTED` where there is no `crypto.subtle`. */
export const testWithSubtle = (name, body) =>
  test(name, (given) => (given.runtime.withoutSubtle ? isUnsupported(() => body(given)) : body(given)))

export async function runTests(given) {
  const results = []
  for (const { name, body } of tests) {
    let timer
    const hung = new Promise((_, reject) => {
      timer = setTimeout(() => reject(new Error('It never finished.')), HANG_MS)
    })
    try {
      await Promise.race([body(given), hung])
      results.push({ name })
    } catch (error) {
      results.push({ name, error: describe(error) })
    }
    clearTimeout(timer)
  }
  return results
}

function describe(error) {
  const stack = String(error?.stack ?? '')
    .split('\n')
    .slice(1, 5)
  return [String(error), ...stack, ...(error?.cause ? [`caused by ${describe(error.cause)}`] : [])].join('\n')
}

export function equal(actual, expected) {
  if (actual !== expected) throw new Error(`Expected ${expected}, but got ${actual}.`)
}

export function equalBytes(actual, expected) {
  equal(actual.length, expected.length)
  const at = expected.findIndex((byte, index) => byte !== actual[index])
  if (at >= 0) throw new Error(`The bytes differ at ${at}.`)
}

/** Why a promise rejects, or a function throws. */
export async function reasonOf(work) {
  try {
    await (typeof work === 'function' ? work() : work)
  } catch (reason) {
    return reason
  }
  throw new Error('Expected a failure, but it succeeded.')
}

export async function failsWith(code, work) {
  const error = await reasonOf(work)
  if (error instanceof KeybraidError && error.code === code) return error
  throw new Error(`Expected ${code}, but got ${error?.code}.`, { cause: error })
}

/** Expects `UNSUPPORTED`, either itself or as the reason why a keyring failed. */
export async function isUnsupported(work) {
  const error = await reasonOf(work)
  const reasons = [error, error.cause, ...(error.attempts ?? []).map(({ cause }) => cause)]
  if (!reasons.some((reason) => reason?.code === 'UNSUPPORTED'))
    throw new Error('Expected UNSUPPORTED.', { cause: error })
}

export const pause = (ms = 0) => new Promise((resolve) => setTimeout(resolve, ms))

export const aes = (keyLength = 32) => rawAes({ namespace: 'test', name: `aes-${keyLength}`, key: aesKey(keyLength) })

/** `inner`, answering only after `wait(request)`. */
export function delayed(inner, wait = () => pause()) {
  const after =
    (method) =>
    async (...args) => {
      await wait(args.at(-1))
      return inner[method](...args)
    }
  return { label: inner.label, generate: after('generate'), wrap: after('wrap'), unwrap: after('unwrap') }
}

export function damaged(message, at) {
  const copy = message.slice()
  copy[(at + copy.length) % copy.length] ^= 1
  return copy
}

/** A stream of `bytes` in pieces of `size`. `cancelled` resolves with the reason if its reader gives up. */
export function streamOf(bytes, size = 10_000) {
  let rest = bytes
  let cancel
  const cancelled = new Promise((resolve) => {
    cancel = resolve
  })
  function pull(controller) {
    if (rest.length > 0) controller.enqueue(rest.slice(0, size))
    else controller.close()
    rest = rest.subarray(size)
  }
  return Object.assign(new ReadableStream({ pull, cancel }), { cancelled })
}

/** Reads a stream to its end. `released` keeps what came out, even if the stream then fails. */
export async function drain(stream, released = []) {
  const reader = stream.getReader()
  for (let next = await reader.read(); !next.done; next = await reader.read()) released.push(next.value)
  return new Uint8Array(await new Blob(released).arrayBuffer())
}
