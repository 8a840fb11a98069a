// The one place that calls a keyring. It checks and copies the answer, and reports what happened.
import { type Awaitable, isPending } from '../common/awaitable.js'
import { hasCode, KeybraidError, quote, summarize } from '../common/errors.js'
import { abortable, throwIfAborted } from '../common/signals.js'
import type { WrappedKey } from '../format/header.js'
import { isTimeout } from '../resilience/deadline.js'
import { takeDataKey, takeGeneratedKey, takeWrappedKeys, wipeDataKey } from './answer-checks.js'
import { isBuiltIn } from './built-in.js'
import { compositionOf, type OwnedKey } from './composition.js'
import type { KeyringEvent } from './events.js'
import { outageCheck } from './health.js'
import {
  type Ability,
  BUDGET,
  type GeneratingKeyring,
  type KeyRequest,
  type Labelled,
  ON_EVIDENCE,
  type UnwrappingKeyring,
  type WrappingKeyring,
} from './keyring.js'
import { callMember, type Member } from './member.js'
import { type FoundKey, recordFailure, type Search } from './search.js'

export function generateWith(member: Member<GeneratingKeyring>, outer: KeyRequest): Awaitable<OwnedKey> {
  const { keyring } = member
  function generate(request: KeyRequest): Awaitable<OwnedKey> {
    if (compositionOf(keyring, 'generate')) return keyring.generate(request) as Awaitable<OwnedKey>
    return call(keyring, 'generate', request, {
      invoke: () => keyring.generate(request),
      take: (answer) => takeGeneratedKey(answer, request),
      fail: (cause) => wrapFailed(keyring.label, 'generate', cause),
    })
  }
  return callMember(member, 'write', outer, generate)
}

export function wrapWith(
  member: Member<WrappingKeyring>,
  dataKey: Uint8Array,
  outer: KeyRequest,
): Awaitable<WrappedKey[]> {
  const { keyring } = member
  function wrap(request: KeyRequest): Awaitable<WrappedKey[]> {
    if (compositionOf(keyring, 'wrap')) return keyring.wrap(dataKey, request)
    // Each keyring gets its own copy: one that zeroed the key would otherwise ruin the message.
    const lent = new Uint8Array(dataKey)
    return call(keyring, 'wrap', request, {
      lent,
      invoke: () => keyring.wrap(lent, request),
      take: takeWrappedKeys,
      fail: (cause) => wrapFailed(keyring.label, 'wrap', cause),
    })
  }
  return callMember(member, 'write', outer, wrap)
}

/** Asks a keyring that has no members. If it does not give the key, `search.attempts` says why. */
export function unwrapInnermost(
  keyring: UnwrappingKeyring,
  search: Search,
  outer: KeyRequest,
): Awaitable<FoundKey | undefined> {
  const { label } = keyring
  if (search.only?.(label, keyring) === false) return undefined
  // A custom keyring gets no list, because it might pass one list to several keys.
  const tries = search.isForShares && isBuiltIn(keyring) && outer[BUDGET]?.triesOf(keyring)
  const request = tries ? Object.freeze({ ...outer, tries }) : outer
  return call(keyring, 'unwrap', request, {
    invoke: () => keyring.unwrap(search.wrappedKeys.slice(), request),
    take(answer) {
      if (answer === undefined || answer === null) return void search.attempts.push({ label, outcome: 'no-match' })
      const dataKey = takeDataKey(answer, request)
      search.check?.(dataKey)
      return { dataKey, wrappedKey: answer.wrappedKey, openedBy: label }
    },
    fail: (cause, outcome) => recordFailure(search, keyring, { label, outcome, cause }),
  })
}

export function wrapFailed(label: string, operation: 'generate' | 'wrap', cause: unknown): never {
  throw new KeybraidError(
    hasCode(cause, 'UNSUPPORTED') ? 'UNSUPPORTED' : 'WRAP_FAILED',
    `Nothing was encrypted, because ${quote(label)} could not ${operation} the data key. ${summarize(cause)}`,
    { cause },
  )
}

interface Call<Answer, T> {
  /** The copy of the data key that the keyring is given. */
  readonly lent?: Uint8Array
  invoke(): Awaitable<Answer>
  take(answer: Answer): T
  fail(cause: unknown, outcome: 'failed' | 'timeout'): T
}

/** An answer given at once is taken at once, before the keyring can reuse its buffer for another call. */
function call<Answer, T>(
  keyring: Labelled,
  operation: Ability,
  request: KeyRequest,
  { lent, invoke, take, fail }: Call<Answer, T>,
): Awaitable<T> {
  const { signal, onEvent, [ON_EVIDENCE]: onEvidence } = request
  const start = onEvent ? performance.now() : 0
  const showsOutage = onEvidence && outageCheck(operation, request)
  // Anyone else's keyring may still need the buffers that it was given or that it gave.
  const ours = isBuiltIn(keyring)

  const report = (outcome: KeyringEvent['outcome']): void =>
    onEvent?.({ type: 'keyring', label: keyring.label, operation, outcome, durationMs: performance.now() - start })
  function accept(answer: Answer): T {
    try {
      const result = take(answer)
      if (result !== undefined) onEvidence?.(keyring.label, 'answered')
      report(result === undefined ? 'no-match' : 'ok')
      return result
    } finally {
      if (ours) wipeDataKey(lent ? { dataKey: lent } : answer)
    }
  }
  function refuse(cause: unknown): T {
    if (ours) lent?.fill(0)
    // The caller's own abort ends the whole operation. A `timeoutMs`, here or further out, only fails this call.
    if (signal?.aborted && !isTimeout(signal.reason)) throw signal.reason
    const outcome = signal?.aborted || isTimeout(cause) ? 'timeout' : 'failed'
    if (showsOutage?.(cause)) onEvidence?.(keyring.label, 'outage')
    report(outcome)
    return fail(cause, outcome)
  }

  try {
    throwIfAborted(signal)
    const answer = invoke()
    if (!isPending(answer)) return accept(answer)
    const onLate = (late: Answer): void => {
      if (ours || (operation === 'generate' && isTimeout(signal?.reason))) wipeDataKey(late)
    }
    return Promise.resolve(abortable(answer, signal, onLate))
      .then(accept)
      .catch(refuse)
  } catch (cause) {
    return refuse(cause)
  }
}
