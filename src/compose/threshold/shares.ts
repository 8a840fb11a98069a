import { type Bytes, concat, sameBytes } from '../../common/bytes.js'
import { KeybraidError, listSome, printable } from '../../common/errors.js'
import { wrongKey } from '../../contract/built-in.js'
import { MAX_KEYS_PER_NAME } from '../../contract/composition.js'
import type { KeyRequest } from '../../contract/keyring.js'
import type { Search } from '../../contract/search.js'
import { open } from '../../crypto/core.js'
import { describeKey } from '../../format/describe-key.js'
import { bindingDigest, checkValue, combinePoints, underSecret } from './secret.js'
import { PROVIDER_ID, readSplit, type Slot, type StoredSplit } from './wrapped-key.js'

/** The shares found so far for one message, in its first few wrapped keys of one name. Its owner wipes it. */
export class Shares {
  readonly splits: StoredSplit[] = []
  /** Why a wrapped key of the name could not be read, if one could not. */
  readonly refusal: unknown
  readonly #leftOut: number
  readonly #digest: Bytes
  readonly #check: Search['check']
  readonly #points = new Map<Slot, Bytes>()
  readonly #foundChecks = new Set<string>()

  constructor(name: Bytes, { wrappedKeys, check }: Search, request: KeyRequest) {
    for (const key of wrappedKeys) {
      if (key.providerId !== PROVIDER_ID || !sameBytes(key.providerInfo, name)) continue
      try {
        this.splits.push(readSplit(key, request.suite.keyLength))
      } catch (error) {
        this.refusal ??= error
      }
    }
    this.#leftOut = this.splits.splice(MAX_KEYS_PER_NAME).length
    this.#digest = bindingDigest(name, request)
    this.#check = check
  }

  foundIn({ slots }: StoredSplit): Slot[] {
    return slots.filter((slot) => this.#points.has(slot))
  }

  isComplete(split: StoredSplit): boolean {
    return this.foundIn(split).length >= split.required
  }

  /** A slot that repeats a found one is left out. Otherwise each copy would make a member try more wrapped keys. */
  missingIn(split: StoredSplit): Slot[] {
    return this.isComplete(split) ? [] : split.slots.filter(({ check }) => !this.#foundChecks.has(check.join()))
  }

  /** Keeps a copy of a member's answer if it is the share of one of `slotsOf`. Otherwise wipes it, and throws. */
  add(share: Bytes, slotsOf: (split: StoredSplit) => readonly Slot[]): { split: StoredSplit; slot: Slot } {
    for (const split of this.splits) {
      const check = checkValue(share, split.salt, this.#digest)
      const slot = slotsOf(split).find((each) => sameBytes(each.check, check))
      if (!slot) continue
      if (!this.#points.has(slot)) this.#points.set(slot, concat(share, Uint8Array.of(slot.x)))
      this.#foundChecks.add(slot.check.join())
      return { split, slot }
    }
    share.fill(0)
    throw new KeybraidError(
      'UNWRAP_FAILED',
      'It gave a wrong share: it is faulty, the context differs or lacks a required pair, or the header was changed.',
    )
  }

  /** The data key from the first `required` of `slots`, once it has passed the search's check. The caller wipes it. */
  async open(split: StoredSplit, slots = this.foundIn(split)): Promise<Bytes> {
    const { required, salt, covered, sealed } = split
    const secret = await combinePoints(slots.slice(0, required).map((slot) => this.#points.get(slot) as Bytes))
    const dataKey = underSecret(secret, salt, this.#digest, (key, iv) => open(key, iv, covered, sealed))
    secret.fill(0)
    if (!dataKey) throw wrongKey('secret that its shares give')
    this.#check?.(dataKey)
    return dataKey
  }

  /** Names members as the message does, since a reader lists only those that it has. */
  shortfall(split: StoredSplit): string {
    const nameOf = (slot: Slot): string => printable(listSome(slot.wrappedKeys, describeKey, ' or '), 200)
    const missing = listSome(this.missingIn(split), nameOf)
    const read = this.splits.length
    const cut = this.#leftOut > 0 ? `Only the first ${read} of its ${read + this.#leftOut} wrapped keys are read. ` : ''
    return `${cut}Found ${this.foundIn(split).length} of ${split.required} required shares. Missing: ${missing}.`
  }

  wipe(): void {
    for (const point of this.#points.values()) point.fill(0)
  }
}
