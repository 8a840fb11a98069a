import type { Awaitable } from '../common/awaitable.js'
import { checkInteger, MAX_DELAY_MS } from '../common/checks.js'
import { withDeadline } from '../resilience/deadline.js'
import { Line } from '../resilience/line.js'
import { Health, type Operation } from './health.js'
import { type Evidence, type KeyRequest, type Labelled, ON_EVIDENCE } from './keyring.js'

/** A keyring in its place in another. */
export interface Member<K extends Labelled = Labelled> {
  readonly keyring: K
  readonly timeoutMs?: number | undefined
  /** With `timeoutMs`: the calls in progress, which may queue inside the keyring. */
  readonly line?: Line | undefined
  /** With `cooldownMs`: the circuit breaker. */
  readonly health?: Health | undefined
}

/** Neither has a default here: without them, a call waits for ever, and an outage is not remembered. */
export interface Timing {
  readonly timeoutMs?: number | undefined
  readonly cooldownMs?: number | undefined
}

export function checkTiming({ timeoutMs, cooldownMs }: Timing): Timing {
  if (timeoutMs !== undefined) checkInteger(timeoutMs, 'timeoutMs', 1, MAX_DELAY_MS)
  if (cooldownMs !== undefined) checkInteger(cooldownMs, 'cooldownMs', 0)
  return { timeoutMs, cooldownMs }
}

export function memberOf<K extends Labelled>(keyring: K, { timeoutMs, cooldownMs }: Timing): Member<K> {
  const line = timeoutMs === undefined ? undefined : new Line()
  return { keyring, timeoutMs, line, health: cooldownMs ? new Health(cooldownMs, timeoutMs) : undefined }
}

export const isCold = ({ health }: Member): boolean => health?.isCold === true

type Work<T> = (request: KeyRequest) => Awaitable<T>

/**
 * Runs `work` under the member's circuit breaker and deadline, if it has them. A write that returns has given a key.
 * For a read, `gaveKey` says whether it did.
 */
export function callMember<T>(
  member: Member,
  operation: Operation,
  request: KeyRequest,
  work: Work<T>,
  gaveKey: (result: T) => boolean = () => true,
): Awaitable<T> {
  const timed = withTimeout(member, work, gaveKey)
  return member.health ? member.health.watch(operation, request, timed, gaveKey) : timed(request)
}

/** The call waits in the member's line, so its deadline restarts each time that an earlier call is answered. */
function withTimeout<T>({ timeoutMs, line }: Member, work: Work<T>, gaveKey: (result: T) => boolean): Work<T> {
  if (timeoutMs === undefined) return work
  return (request) =>
    withDeadline(timeoutMs, request.signal, async (signal) => {
      const leave = line?.join(signal)
      let succeeded = false
      let metOutage = false
      function onEvidence(label: string, evidence: Evidence): void {
        metOutage ||= evidence === 'outage'
        request[ON_EVIDENCE]?.(label, evidence)
      }
      try {
        const result = await work(Object.freeze({ ...request, signal, [ON_EVIDENCE]: onEvidence }))
        succeeded = gaveKey(result)
        return result
      } finally {
        // A rejection is an answer too. Otherwise a queue of bad messages would look like a hang.
        leave?.(succeeded || !(metOutage || signal.aborted))
      }
    })
}
