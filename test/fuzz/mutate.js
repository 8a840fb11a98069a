export const MAX_INPUT = 8192

const EDGES = [0, 1, 2, 12, 16, 0x30, 0x7f, 0x80, 0x81, 0x82, 0xff, 0x100, 0x7fff, 0xffff, 2 ** 31, 2 ** 32 - 1]

/** Gives a function that makes a new input from those in `corpus`, which may grow, and from `words`. */
export function mutator(seed, corpus, words) {
  let state = seed | 0 || 1
  /** xorshift32. */
  function below(limit) {
    state ^= state << 13
    state ^= state >>> 17
    state ^= state << 5
    return Math.floor(((state >>> 0) / 2 ** 32) * limit)
  }
  const pick = (items) => items[below(items.length)]
  const span = () => 1 + below(2 ** below(8))
  const replaced = (bytes, at, length, part) =>
    Buffer.concat([bytes.subarray(0, at), Buffer.from(part), bytes.subarray(at + length)])
  function partOf(bytes) {
    const at = below(bytes.length)
    return bytes.subarray(at, at + span())
  }
  function number(size, value) {
    const bytes = Buffer.alloc(4)
    bytes.writeUInt32BE(value >>> 0)
    return bytes.subarray(4 - size)
  }

  const steps = [
    (bytes, at) => replaced(bytes, at, 1, [bytes[at] ^ (1 << below(8))]),
    (bytes, at) => replaced(bytes, at, 1, [below(256)]),
    (bytes, at) => replaced(bytes, at, 1, [bytes[at] + below(17) - 8]),
    (bytes, at, size = pick([1, 2, 4])) => replaced(bytes, at, size, number(size, pick(EDGES))),
    (bytes, at) => replaced(bytes, at, 0, [below(256)]),
    (bytes, at) => replaced(bytes, at, span(), []),
    (bytes, at) => bytes.subarray(0, at),
    (bytes, at) =>
      replaced(bytes, at, 0, Buffer.alloc(span() ** 2 % 2048, partOf(bytes).toString('hex') || '00', 'hex')),
    (bytes, at, part = partOf(pick(corpus))) => replaced(bytes, at, below(2) * part.length, part),
    (bytes, at) => replaced(bytes, at, Infinity, pick(corpus).subarray(below(2) ? at : below(bytes.length))),
    (bytes, at) => replaced(bytes, at, below(2) * span(), pick(words) ?? []),
  ]
  return () => {
    let bytes = pick(corpus)
    for (let left = pick([1, 1, 1, 2, 2, 3, 8]); left > 0; left--) bytes = pick(steps)(bytes, below(bytes.length + 1))
    return bytes.subarray(0, MAX_INPUT)
  }
}
