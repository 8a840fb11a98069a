/** How long waiters trust the first fetch. It doubles with each takeover, so a slow service is not flooded. */
const FIRST_PATIENCE_MS = 1000
const MAX_PATIENCE_MS = 8000

/** One key of a cache, from its first fetch until its value is wiped. */
export class Entry<V> {
  outcome: { value: V; at: number } | { error: unknown } | undefined
  /** Counted when a call is admitted, which may be before the value is there. */
  uses = 0
  bytes = 0
  /** Counts the fetches begun. Only the latest may fail everyone. */
  fetches = 0
  #takeoverAt = 0
  #patience = 0
  readonly #waiters: (() => void)[] = []
  /** The calls that still need the value, and the cache while it has it. */
  #holders = 0
  readonly #wipe: (value: V) => void

  constructor(wipe: (value: V) => void) {
    this.#wipe = wipe
  }

  /** How long until a waiter should fetch for itself; 0 if it should now. */
  get patienceLeft(): number {
    const left = this.#takeoverAt - Date.now()
    // More than the whole wait means that the clock was set back.
    return left > this.#patience ? 0 : Math.max(0, left)
  }

  /**
   * Resolves when the entry settles or its fetch is given up. Each caller gets a promise of its own,
   * because in workerd a promise dies with the request that made it.
   */
  changed(): Promise<void> {
    return new Promise((resolve) => this.#waiters.push(resolve))
  }

  beginFetch(): number {
    this.#patience = Math.min(MAX_PATIENCE_MS, 2 * this.#patience || FIRST_PATIENCE_MS)
    this.#takeoverAt = Date.now() + this.#patience
    return ++this.fetches
  }

  /** Lets a waiter take over at once. */
  abandonFetch(): void {
    this.#takeoverAt = this.#patience = 0
    for (const wake of this.#waiters.splice(0)) wake()
  }

  settle(outcome: NonNullable<Entry<V>['outcome']>): void {
    this.outcome = outcome
    this.abandonFetch()
  }

  hold(): void {
    this.#holders++
  }

  release(): void {
    if (--this.#holders === 0 && this.outcome && 'value' in this.outcome) this.#wipe(this.outcome.value)
  }
}
