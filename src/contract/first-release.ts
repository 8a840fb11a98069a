// The first release describes a multi-keyring by a mark on each of its methods. A program may load that release beside
// this one. Without the mark, a member that gives a wrong key would hide the later members, and decrypting would fail.
import type { Composed } from './composition.js'

const MARK = /* @__PURE__ */ Symbol.for('keybraid.composition')

interface Mark extends Pick<Composed, 'size' | 'depth'> {
  readonly members: Composed['readers']
  readonly passphrases: readonly string[]
  readonly method?: object
}

export function readFirstRelease(method: object): Composed | undefined {
  const mark = (method as { [MARK]?: Mark })[MARK]
  // A proxy shows its target's mark, but it may run someone else's code. The first release's marks name no method,
  // so only the source text shows a proxy there.
  if (!mark || (mark.method ?? method) !== method) return undefined
  if (Function.prototype.toString.call(method).includes('[native code]')) return undefined
  const { members, size, depth, passphrases } = mark
  return { writers: members, readers: members, size, depth, scarceNames: passphrases, asksInOrder: true }
}

export function markForFirstRelease(method: object | undefined, composed: Composed | undefined): void {
  if (!method || !composed) return
  const { readers, size, depth, scarceNames } = composed
  const mark: Mark = { members: readers, size, depth, passphrases: scarceNames, method }
  Object.defineProperty(method, MARK, { value: Object.freeze(mark) })
}
