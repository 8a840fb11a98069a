// Counts work without a clock. Blocks of src/ count themselves; this adds the loops that hide inside built-ins.
const totals = { allocated: 0, touched: 0 }

function charge(owner, names, cost) {
  for (const name of names) {
    const original = owner[name]
    owner[name] = function (...args) {
      const result = Reflect.apply(original, this, args)
      totals.touched += cost(this, args, result)
      return result
    }
  }
}

const typed = Object.getPrototypeOf(Uint8Array.prototype)
const resultLength = (_, __, result) => result.length
charge(typed, ['set'], (_, [source]) => source.length)
charge(typed, ['fill'], (self, [, start = 0, end = self.length]) => end - start)
charge(typed, ['slice'], (_, __, { length }) => {
  totals.allocated += length
  return length
})
charge(Array.prototype, ['slice', 'concat', 'flat'], resultLength)
charge(Array.prototype, ['includes', 'indexOf', 'join', 'reverse', 'splice', 'unshift'], (self) => self.length)
charge(Object, ['keys', 'entries', 'values'], resultLength)

// A heap cap does not cover the memory of typed arrays.
globalThis.Uint8Array = new Proxy(Uint8Array, {
  construct(target, args) {
    const array = new target(...args)
    if (!(args[0] instanceof ArrayBuffer)) totals.allocated += array.length
    return array
  },
})

/** Gives the blocks that `work` runs, the bytes that it allocates, and the bytes and items that it copies or scans. */
export async function measure(work) {
  totals.allocated = totals.touched = 0
  globalThis.blockCounts?.fill(0)
  await work()
  return { ...totals, blocks: globalThis.blockCounts?.reduce((sum, count) => sum + count, 0) }
}
