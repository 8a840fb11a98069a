// Anyone can write a header that is full of wrapped keys that do not open. This bounds what they cost a reader.
import { sameBytes } from '../common/bytes.js'
import { TURN_COST, waitForTurn } from '../common/turn.js'
import { type Context, serializeContext } from '../format/context.js'
import type { WrappedKey } from '../format/header.js'

/** A wrapped key that a keyring tried and could not open, for a reason other than an outage. */
export interface Rejection {
  readonly wrappedKey: WrappedKey
  readonly error: unknown
}

/** What one keyring has tried inside the thresholds of one message. */
export interface Tries {
  count: number
  readonly rejections: Rejection[]
}

/**
 * The work that is spent on finding one message's data key. Nested keyrings and thresholds all share it.
 * A threshold asks a keyring several times. The keyring remembers what it rejected, and tries none of it again.
 */
export class Budget {
  /** How many tries came after a rejection by the same keyring. The message's author chose that number. */
  extraTries = 0
  #costSinceTurn = 0
  #tries: Map<object, Tries> | undefined
  readonly #outer: Budget | undefined

  /**
   * A custom keyring that calls a keyring of ours gives it an `outer` budget. The work counts there too. But the
   * rejections start again, because the caller may be retrying with new credentials or another context.
   */
  constructor(outer?: Budget) {
    this.#outer = outer
  }

  triesOf(keyring: object): Tries {
    this.#tries ??= new Map()
    const tries = this.#tries.get(keyring) ?? { count: 0, rejections: [] }
    this.#tries.set(keyring, tries)
    return tries
  }

  /** Counts one extra try. Gives a promise if the event loop must have a turn first. */
  spendExtraTry(context: Context, signal: AbortSignal | undefined): Promise<void> | undefined {
    this.extraTries++
    if (this.#outer) return this.#outer.spendExtraTry(context, signal)
    // A try may authenticate the whole context several times, in the core.
    this.#costSinceTurn += 16 * (serializeContext(context).length + 1024)
    if (this.#costSinceTurn < TURN_COST) return undefined
    this.#costSinceTurn = 0
    return waitForTurn(TURN_COST, signal)
  }
}

export function findRejection(rejections: readonly Rejection[], key: WrappedKey): Rejection | undefined {
  return rejections.find(
    ({ wrappedKey }) =>
      sameBytes(wrappedKey.ciphertext, key.ciphertext) && sameBytes(wrappedKey.providerInfo, key.providerInfo),
  )
}
