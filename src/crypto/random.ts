import { platform } from '#platform'
import type { Bytes } from '../common/bytes.js'

const pool = /* @__PURE__ */ new Uint8Array(256)
let unused = 0
let pooling = false

export function randomBytes(length: number): Bytes {
  if (!pooling || length > pool.length) {
    const bytes = new Uint8Array(length)
    platform.fillRandom(bytes)
    return bytes
  }
  if (unused < length) {
    platform.fillRandom(pool)
    unused = pool.length
  }
  unused -= length
  return pool.slice(unused, unused + length)
}

/**
 * Serves the synchronous part of `work` from one draw, since a draw costs the same for 12 bytes as for
 * 256. Nothing is left over for a later message, so a snapshot of the process cannot repeat a key.
 */
export function withOneDraw<T>(work: () => T): T {
  pooling = true
  try {
    return work()
  } finally {
    pooling = false
    unused = 0
    pool.fill(0)
  }
}
