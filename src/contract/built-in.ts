// What the built-in keyrings have in common.
import { type Awaitable, after } from '../common/awaitable.js'
import { hasCode, KeybraidError, listSome, summarize } from '../common/errors.js'
import { randomBytes } from '../crypto/random.js'
import type { WrappedKey } from '../format/header.js'
import { isOutage } from '../resilience/outage.js'
import { findRejection, type Tries } from './budget.js'
import { BUDGET, type GeneratingKeyring, type KeyRequest, type UnwrappedKey, type WrappingKeyring } from './keyring.js'

/** What a built-in keyring tells the rest of the package about itself. */
export type Traits = object

/** The number changes with the shape of the value, so that other versions see an ordinary keyring. */
const BUILT_IN = /* @__PURE__ */ Symbol.for('keybraid.built-in.1')

type Marked = { [BUILT_IN]?: (keyring: object) => Traits | undefined }

/** Freezes and marks one of our own keyrings. It keeps no data key, so its caller can wipe the copies. */
export function builtIn<K extends object>(keyring: K, traits: Traits = {}): K {
  // A proxy or an heir also shows the mark, but it may run someone else's code.
  const value = (asked: object) => (asked === keyring ? traits : undefined)
  return Object.freeze(Object.defineProperty(keyring, BUILT_IN, { value }))
}

/** Gives `undefined` for a custom keyring, for a wrapper around a built-in one, and for one of another version. */
export function traitsOf(keyring: object): Traits | undefined {
  return (keyring as Marked)[BUILT_IN]?.(keyring)
}

export function isBuiltIn(keyring: object): boolean {
  return traitsOf(keyring) !== undefined
}

/** `generate` for a keyring that makes the data key locally and then wraps it. */
export function generateLocally(wrap: WrappingKeyring['wrap']): GeneratingKeyring['generate'] {
  return (request) => {
    const dataKey = randomBytes(request.suite.keyLength)
    return after(wrap(dataKey, request), (wrappedKeys) => ({ dataKey, wrappedKeys }))
  }
}

/** Anyone can write a header that names a key many times, so a keyring whose tries are costly bounds them. */
export interface TryLimit {
  readonly tries: number
  readonly advice?: string
  /** Every try would go to the same service, so none follows an outage. */
  readonly oneService?: boolean
}

/**
 * Tries a keyring's own wrapped keys in turn. Gives `undefined` if there are none.
 * Thresholds may ask one keyring many times. `limit` applies each time, and `maxTries` to the whole message.
 */
export async function unwrapFirst<C extends { wrappedKey: WrappedKey }>(
  candidates: readonly C[],
  request: KeyRequest,
  open: (candidate: C) => Awaitable<Uint8Array>,
  limit?: TryLimit,
): Promise<UnwrappedKey | undefined> {
  const { context, signal, [BUDGET]: budget, maxTries = Infinity } = request
  const tries: Tries = request.tries ?? { count: 0, rejections: [] }
  const { rejections } = tries
  const errors: unknown[] = []
  for (const candidate of candidates.slice(0, limit?.tries)) {
    const { wrappedKey } = candidate
    const earlier = request.tries && findRejection(rejections, wrappedKey)
    if (earlier) {
      errors.push(earlier.error)
      continue
    }
    if (tries.count++ >= maxTries) {
      const message = `${maxTries} of its wrapped keys in this message were tried, and no more are tried.`
      throw new KeybraidError('UNWRAP_FAILED', message, { cause: rejections[0]?.error })
    }
    const turn = rejections.length > 0 && budget?.spendExtraTry(context, signal)
    if (turn) await turn
    try {
      return { dataKey: await open(candidate), wrappedKey }
    } catch (error) {
      if (signal?.aborted || hasCode(error, 'UNSUPPORTED')) throw error
      if (!isOutage(error)) rejections.push({ wrappedKey, error })
      else if (limit?.oneService) throw error
      errors.push(error)
    }
  }
  return failAfter(errors, candidates.length, limit?.advice)
}

/** Ends an `unwrap` that found no key. Throws the one error, or one that holds them all. */
export function failAfter(errors: readonly unknown[], total = errors.length, advice = ''): undefined {
  if (errors.length === 0) return undefined
  if (total === 1) throw errors[0]
  const which =
    errors.length === total
      ? `All ${total} of its wrapped keys failed.`
      : `The first ${errors.length} of its ${total} wrapped keys failed, and no more are tried.${advice}`
  const cause = new AggregateError(errors)
  throw new KeybraidError('UNWRAP_FAILED', `${which} ${listSome(errors, summarize, ' ')}`, { cause })
}

/** The error for a wrapped key that names this keyring and does not open. */
export function wrongKey(what = 'key'): KeybraidError {
  return new KeybraidError(
    'UNWRAP_FAILED',
    `Its wrapped key did not open: the ${what} is wrong, the context differs or lacks a required pair, or the header was changed.`,
  )
}
