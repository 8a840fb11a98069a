import {
  type Awaitable,
  abortable,
  after,
  always,
  ignore,
  isPending,
  recover,
  throwIfAborted,
} from '../common/awaitable.js'
import { Entry } from './entry.js'
import { remember } from './recent.js'

export interface CacheRules<V> {
  readonly maxEntries: number
  readonly ttlMs: number
  /** A hit this close to expiry fetches the next value in the background. */
  readonly refreshMs?: number
  readonly maxUses?: number
  readonly maxBytes?: number
  /** Called once no call and no cache holds the value. */
  wipe(value: V): void
  /** Whether a fetch failed for a reason that would not fail the calls waiting on it. */
  isPersonal?(error: unknown): boolean
}

export interface Lookup<V, T> {
  readonly key: string
  /** What this use counts against `maxBytes`. */
  readonly bytes?: number
  readonly signal: AbortSignal | undefined
  /** Gives a value that the cache then owns. A background refresh has no signal. */
  fetch(signal: AbortSignal | undefined): Awaitable<V>
  /** Uses the value, which may be wiped as soon as this returns. */
  use(value: V): T
  report(outcome: 'hit' | 'miss'): void
}

/** Fetches in workerd can be dropped without ever settling, so even those in progress are bounded. */
const MAX_PENDING = 10_000

/**
 * A least-recently-used cache of secrets with a time to live. Concurrent misses share one fetch, a
 * waiter takes over from a fetch that is aborted or stalls, and a failure is not kept.
 */
export class KeyCache<V> {
  readonly #rules: CacheRules<V>
  /** In order of last use. */
  readonly #ready = new Map<string, Entry<V>>()
  /** Apart from the rest, so that lookups which fail evict nothing. */
  readonly #pending = new Map<string, Entry<V>>()

  constructor(rules: CacheRules<V>) {
    this.#rules = rules
  }

  get<T>(lookup: Lookup<V, T>): Awaitable<T> {
    const { key, bytes = 0 } = lookup
    const ready = this.#fresh(key)
    if (ready && this.#admit(ready.entry, bytes)) {
      const result = this.#holding(ready.entry, lookup, 'hit', () => lookup.use(ready.value))
      if (ready.age > this.#rules.ttlMs - (this.#rules.refreshMs ?? 0)) this.#refresh(ready.entry, lookup)
      return result
    }
    let entry = this.#pending.get(key)
    if (!entry || !this.#admit(entry, bytes)) {
      entry = this.#begin(key)
      this.#admit(entry, bytes)
    }
    return this.#holding(entry, lookup, entry.patienceLeft > 0 ? 'hit' : 'miss', () => this.#await(entry, lookup))
  }

  /** Keeps the value from being wiped, from before the report: a hook may use this cache, and so evict it. */
  #holding<T>(entry: Entry<V>, lookup: Lookup<V, T>, outcome: 'hit' | 'miss', work: () => Awaitable<T>): Awaitable<T> {
    entry.hold()
    return always(
      () => {
        lookup.report(outcome)
        return work()
      },
      () => entry.release(),
    )
  }

  /** The value, if it is there now. Use it at once. */
  peek(key: string): V | undefined {
    return this.#fresh(key)?.value
  }

  #fresh(key: string): { entry: Entry<V>; value: V; age: number } | undefined {
    const entry = this.#ready.get(key)
    if (!entry?.outcome || !('value' in entry.outcome)) return undefined
    const age = Date.now() - entry.outcome.at
    if (age < 0 || age >= this.#rules.ttlMs) return void this.#evict(key)
    this.#ready.delete(key)
    this.#ready.set(key, entry)
    return { entry, value: entry.outcome.value, age }
  }

  #admit(entry: Entry<V>, bytes: number): boolean {
    const { maxUses = Infinity, maxBytes = Infinity } = this.#rules
    if (entry.uses >= maxUses || entry.bytes + bytes > maxBytes) return false
    entry.uses++
    entry.bytes += bytes
    return true
  }

  #begin(key: string): Entry<V> {
    return remember(this.#pending, key, new Entry(this.#rules.wipe), MAX_PENDING)
  }

  #refresh(current: Entry<V>, lookup: Lookup<V, unknown>): void {
    // Spaced like takeovers, so that a store which is failing is not asked again by every hit.
    if (current.patienceLeft > 0) return
    current.beginFetch()
    const entry = this.#pending.get(lookup.key) ?? this.#begin(lookup.key)
    // Its failure is only reported if the old value runs out first.
    void recover(() => this.#fetch(entry, lookup, undefined), ignore)
  }

  #await<T>(entry: Entry<V>, lookup: Lookup<V, T>): Awaitable<T> {
    const finish = (): T => {
      const outcome = entry.outcome as NonNullable<Entry<V>['outcome']>
      if ('error' in outcome) throw outcome.error
      return lookup.use(outcome.value)
    }
    return after(entry.patienceLeft === 0 ? this.#lead(entry, lookup) : this.#follow(entry, lookup), finish)
  }

  /** Fetches, and is done when the entry settles, whoever settles it. */
  #lead(entry: Entry<V>, lookup: Lookup<V, unknown>): Awaitable<void> {
    const fetched = this.#fetch(entry, lookup, lookup.signal)
    if (!isPending(fetched)) return undefined
    const settled = async (): Promise<void> => {
      while (!entry.outcome) await entry.changed()
    }
    return Promise.race([fetched, settled()])
  }

  async #follow(entry: Entry<V>, lookup: Lookup<V, unknown>): Promise<void> {
    while (!entry.outcome) {
      const wait = entry.patienceLeft
      if (wait === 0) return this.#lead(entry, lookup)
      // A timer of this caller's own: in workerd, another request's promise may never settle for it.
      let timer: ReturnType<typeof setTimeout> | undefined
      const woken = new Promise<void>((resolve) => {
        timer = setTimeout(resolve, wait)
        entry.changed().then(resolve)
      })
      await always(
        () => abortable(woken, lookup.signal),
        () => clearTimeout(timer),
      )
    }
  }

  #fetch(entry: Entry<V>, { key, fetch }: Lookup<V, unknown>, signal: AbortSignal | undefined): Awaitable<void> {
    throwIfAborted(signal)
    const turn = entry.beginFetch()
    return recover(
      () =>
        abortable(
          after(fetch(signal), (value) => this.#store(key, entry, value)),
          signal,
        ),
      (error) => {
        if (entry.outcome) return
        if (turn === entry.fetches) {
          if (signal?.aborted || this.#rules.isPersonal?.(error)) entry.abandonFetch()
          else {
            entry.settle({ error })
            this.#forget(key, entry)
          }
        }
        throw error
      },
    )
  }

  #forget(key: string, entry: Entry<V>): boolean {
    return this.#pending.get(key) === entry && this.#pending.delete(key)
  }

  #store(key: string, entry: Entry<V>, value: V): void {
    if (entry.outcome) {
      this.#rules.wipe(value)
      return
    }
    entry.hold()
    entry.settle({ value, at: Date.now() })
    if (this.#forget(key, entry)) this.#keep(key, entry)
    else entry.release()
  }

  #keep(key: string, entry: Entry<V>): void {
    this.#evict(key)
    this.#ready.set(key, entry)
    for (const [oldest, { outcome }] of this.#ready) {
      const expired = outcome && 'at' in outcome && Date.now() - outcome.at >= this.#rules.ttlMs
      if (!expired && this.#ready.size <= this.#rules.maxEntries) break
      this.#evict(oldest)
    }
  }

  #evict(key: string): void {
    this.#ready.get(key)?.release()
    this.#ready.delete(key)
  }
}
