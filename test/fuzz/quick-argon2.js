// Stands in for hash-wasm, whose real cost would allow a few inputs a second. It records what was asked of it.
import { createHash } from 'node:crypto'

export const derivations = []

export async function argon2id({ password, salt, memorySize, iterations, parallelism }) {
  derivations.push({ memorySize, iterations })
  return createHash('sha256')
    .update(password)
    .update(salt)
    .update(`${[memorySize, iterations, parallelism]}`)
    .digest()
}
