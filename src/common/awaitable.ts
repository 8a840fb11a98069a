/** A value or a promise of it. Work that is done at once needs no promise. */
export type Awaitable<T> = T | PromiseLike<T>

export function isPending<T>(value: Awaitable<T>): value is PromiseLike<T> {
  return typeof (value as Partial<PromiseLike<T>> | null | undefined)?.then === 'function'
}

/** `then` that stays synchronous when `value` is not a promise. */
export function after<T, U>(value: Awaitable<T>, next: (value: T) => Awaitable<U>): Awaitable<U> {
  return isPending(value) ? Promise.resolve(value).then(next) : next(value)
}

/** `catch` that stays synchronous when `work` does. */
export function recover<T>(work: () => Awaitable<T>, handle: (error: unknown) => Awaitable<T>): Awaitable<T> {
  try {
    const value = work()
    return isPending(value) ? Promise.resolve(value).catch(handle) : value
  } catch (error) {
    return handle(error)
  }
}

/** `finally` that stays synchronous when `work` does. */
export function always<T>(work: () => Awaitable<T>, cleanUp: () => void): Awaitable<T> {
  let pending = false
  try {
    const value = work()
    if (!isPending(value)) return value
    pending = true
    return Promise.resolve(value).finally(cleanUp)
  } finally {
    if (!pending) cleanUp()
  }
}

/** Runs `work` on all items at once. If one throws, those already started cannot reject unhandled. */
export function concurrently<T, U>(items: readonly T[], work: (item: T) => Awaitable<U>): Awaitable<U[]> {
  const results: Awaitable<U>[] = []
  try {
    for (const item of items) results.push(work(item))
  } catch (error) {
    void Promise.allSettled(results)
    throw error
  }
  return results.some(isPending) ? Promise.all(results) : (results as U[])
}

/** Runs `work` on one item at a time until it gives something other than `undefined`. */
export function firstOf<T, U>(
  items: readonly T[],
  work: (item: T) => Awaitable<U | undefined>,
  from = 0,
): Awaitable<U | undefined> {
  for (let index = from; index < items.length; index++) {
    const result = work(items[index] as T)
    if (isPending(result)) return after(result, (found) => found ?? firstOf(items, work, index + 1))
    if (result !== undefined) return result
  }
  return undefined
}

/** Also for the signals of polyfills, which lack the method. */
export function throwIfAborted(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw signal.reason
}

/** Rejects with the signal's reason as soon as it aborts, even if `value` never settles. */
export function abortable<T>(value: Awaitable<T>, signal: AbortSignal | undefined): Awaitable<T> {
  if (!signal || !isPending(value)) return value
  return new Promise<T>((resolve, reject) => {
    const stop = onAbort(signal, reject)
    Promise.resolve(value).finally(stop).then(resolve, reject)
  })
}

// One listener for each signal: thousands of calls may share one, and Node warns past ten listeners.
const watchers = /* @__PURE__ */ new WeakMap<AbortSignal, Set<(reason: unknown) => void>>()

function notifyWatchers(this: AbortSignal): void {
  for (const react of watchers.get(this) ?? []) react(this.reason)
}

/** Calls `react` when the signal aborts, or at once if it has. Returns a function that stops watching. */
export function onAbort(signal: AbortSignal | undefined, react: (reason: unknown) => void): () => void {
  if (signal?.aborted) react(signal.reason)
  if (!signal || signal.aborted) return ignore
  const reactions = watchers.get(signal) ?? new Set()
  watchers.set(signal, reactions.add(react))
  signal.addEventListener('abort', notifyWatchers)
  return () => {
    reactions.delete(react)
    if (reactions.size === 0) signal.removeEventListener('abort', notifyWatchers)
  }
}

export function ignore(): void {}

export interface Deferred<T> {
  readonly promise: Promise<T>
  resolve(value: T): void
  reject(reason: unknown): void
}

/** A promise to settle from outside. Nobody has to listen to it. */
export function deferred<T>(): Deferred<T> {
  let resolve: Deferred<T>['resolve'] = ignore
  let reject: Deferred<T>['reject'] = ignore
  const promise = new Promise<T>((onValue, onError) => {
    resolve = onValue
    reject = onError
  })
  promise.catch(ignore)
  return { promise, resolve, reject }
}
