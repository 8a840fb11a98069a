import { createCipheriv, createHash } from 'node:crypto'
import { KeybraidError, rawAes, suites } from 'keybraid'
import { expect } from 'vitest'

export const SUITE_IDS = Object.values(suites)
export const ENGINES = ['auto', 'wasm']
export const hexId = (id) => `0x${id.toString(16).padStart(4, '0')}`
export const isSigned = (id) => [0x0214, 0x0346, 0x0378, 0x0578].includes(id)

/** Options under which a suite can be both written and read. */
export const suiteOptions = (suite) => ({
  suite,
  commitmentPolicy: suite >= 0x0478 ? 'require-encrypt-require-decrypt' : 'forbid-encrypt-allow-decrypt',
})

export const utf8 = (text) => new TextEncoder().encode(text)
export const text = (bytes) => new TextDecoder().decode(bytes)
export const join = (...parts) => new Uint8Array(Buffer.concat(parts))

/** The same bytes for the same seed on every run. */
export function seeded(seed, length) {
  const key = createHash('sha256').update(String(seed)).digest()
  return new Uint8Array(createCipheriv('aes-256-ctr', key, Buffer.alloc(16)).update(Buffer.alloc(length)))
}

/** A raw AES keyring whose key is `seeded(seed, 32)`. */
export const aes = (name = 'a', seed = name) => rawAes({ namespace: 'test', name, key: seeded(seed, 32) })

/** A keyring that records its calls in `calls` and answers through `around`, which can delay or fail them. */
export function spy(inner, around = (call) => call()) {
  const keyring = { label: inner.label, calls: [] }
  for (const method of ['generate', 'wrap', 'unwrap'].filter((name) => inner[name])) {
    keyring[method] = (...args) => {
      keyring.calls.push(method)
      return around(() => inner[method](...args), args.at(-1))
    }
  }
  return keyring
}

export const tick = () => new Promise((resolve) => setImmediate(resolve))
export const never = () => new Promise(() => {})
export const slow = (inner) => spy(inner, (call) => tick().then(call))
export const hanging = (inner) => spy(inner, never)
export const failing = (inner, error = new Error('denied')) => spy(inner, () => Promise.reject(error))

/** Expects a promise to reject, or a function to throw, with a KeybraidError of `code`. Returns the error. */
export async function expectCode(work, code, pattern) {
  const error = await (async () => (typeof work === 'function' ? work() : work))().then(
    () => expect.unreachable(`expected ${code}`),
    (reason) => reason,
  )
  expect(error, String(error?.stack)).toBeInstanceOf(KeybraidError)
  expect(error.code, error.message).toBe(code)
  if (pattern) expect(error.message).toMatch(pattern)
  return error
}

/** Much quicker than `toEqual` on large arrays. */
export function expectBytes(actual, expected) {
  expect(actual.length).toBe(expected.length)
  expect(Buffer.compare(actual, expected)).toBe(0)
}

/** A stream of `bytes` in chunks of `size`, or of `size(index)`. */
export function chunked(bytes, size = Infinity) {
  let at = 0
  let index = 0
  return new ReadableStream({
    pull(controller) {
      if (at >= bytes.length) return controller.close()
      const end = at + (typeof size === 'function' ? size(index++) : size)
      controller.enqueue(bytes.subarray(at, end))
      at = end
    },
  })
}

/** Reads a stream to its end. `chunks` keeps what was released, even if the stream then fails. */
export async function collect(stream, chunks = []) {
  for await (const chunk of stream) chunks.push(chunk)
  return join(...chunks)
}

/** An `openRange` source over bytes, which records each `[offset, length]` in `reads`. */
export function rangeSource(bytes) {
  const reads = []
  const read = async (offset, length) => {
    reads.push([offset, length])
    return bytes.subarray(offset, offset + length)
  }
  return { size: bytes.length, reads, read }
}
