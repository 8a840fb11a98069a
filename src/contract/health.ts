// Decides whether a member is down. It is down only on evidence from its service, and only an answer from that
// service ends the cooldown. call.ts reports the evidence of each innermost keyring, and `Health` weighs it.
import type { Awaitable } from '../common/awaitable.js'
import { hasCode } from '../common/errors.js'
import { CircuitBreaker } from '../resilience/circuit-breaker.js'
import { lateStartCheck } from '../resilience/deadline.js'
import { isOutage } from '../resilience/outage.js'
import { type Ability, BUDGET, type Evidence, type KeyRequest, ON_EVIDENCE } from './keyring.js'

/** What the innermost keyrings of a member showed in one call, by label. */
type Heard = ReadonlyMap<string, Evidence>
type Verdict = 'up' | 'down' | 'unknown'

export type Operation = 'write' | 'read'

/** Call this just before an innermost keyring is asked. The result says whether its error is evidence of an outage. */
export function outageCheck(ability: Ability, { signal, [BUDGET]: budget }: KeyRequest): (error: unknown) => boolean {
  if (signal?.aborted) return () => false
  if (ability !== 'unwrap') return (error) => isOutage(error)
  // A message's author can use up a reader's time with bad wrapped keys, for earlier keyrings or for this one.
  const startedTooLate = lateStartCheck(signal)
  const extraTries = budget?.extraTries
  return (error) => isOutage(error) && !startedTooLate() && budget?.extraTries === extraTries
}

/** The circuit breaker of one member, which may have several keyrings inside it. */
export class Health {
  readonly #breaker: CircuitBreaker
  /** The labels of the keyrings whose outage opened the breaker. */
  readonly #suspects = new Set<string>()

  constructor(cooldownMs: number, timeoutMs: number | undefined) {
    // A probe counts as lost a little after its deadline. Without a deadline, it gets about one cooldown.
    this.#breaker = new CircuitBreaker(cooldownMs, 1.25 * (timeoutMs ?? cooldownMs))
  }

  /**
   * True during the cooldown, and while another call is the probe. Writing skips a cold optional child, and asks a
   * cold member of a failover last. Reading asks every cold member last.
   */
  get isCold(): boolean {
    const { state } = this.#breaker
    return state === 'open' || state === 'probing'
  }

  /** Runs one call to the member, and then opens or closes the breaker if the call gave evidence. */
  async watch<T>(
    operation: Operation,
    request: KeyRequest,
    work: (request: KeyRequest) => Awaitable<T>,
    gaveKey: (result: T) => boolean,
  ): Promise<T> {
    const { signal } = request
    const startedTooLate = lateStartCheck(signal)
    const endProbe = this.#breaker.startCall()
    const heard = new Map<string, Evidence>()

    const onEvidence = (label: string, evidence: Evidence): void => {
      request[ON_EVIDENCE]?.(label, evidence)
      // A success that follows a cache hit is no answer from the service.
      if (heard.get(label) !== 'cache-hit') heard.set(label, evidence)
      if (!this.#suspects.has(label)) return
      // This call will not test the service, so the calls after it need not wait for it.
      if (evidence === 'cache-hit') endProbe()
      // A refresh in the background may end after the call that started it, so it is recorded at once.
      if (evidence === 'fetched' && this.#breaker.state === 'half-open') this.#record('up', heard)
    }

    try {
      const result = await work(Object.freeze({ ...request, [ON_EVIDENCE]: onEvidence }))
      this.#record(operation === 'read' ? this.#judgeRead(gaveKey(result), heard) : this.#judgeWrite(heard), heard)
      return result
    } catch (error) {
      // A read that fails returns no key, and does not throw. An abort by the caller is no evidence.
      const callerGaveUp = signal?.aborted && error === signal.reason
      if (operation === 'write' && !callerGaveUp && !startedTooLate())
        this.#record(this.#judgeError(error, heard), heard)
      throw error
    } finally {
      endProbe()
    }
  }

  /** For a write that failed. A denial counts as up: the service answered, and every caller must see that answer. */
  #judgeError(error: unknown, heard: Heard): Verdict {
    if (isOutage(error)) return 'down'
    // A bad argument, such as a context with no tenant, is refused before any service is called.
    return hasCode(Object(error).cause, 'INVALID_ARGUMENT') ? 'unknown' : this.#judgeWrite(heard)
  }

  /** A write counts as up, unless the suspects used only their caches. */
  #judgeWrite(heard: Heard): Verdict {
    return this.#suspectShowed('cache-hit', heard) && !this.#suspectShowed('answered', heard) ? 'unknown' : 'up'
  }

  /** Only a key from a suspect counts as up, because a keyring can reject a message without calling its service. */
  #judgeRead(gaveKey: boolean, heard: Heard): Verdict {
    if (!gaveKey) return [...heard.values()].includes('outage') ? 'down' : 'unknown'
    if (this.#suspectShowed('answered', heard)) return 'up'
    // Another key inside the member opened the message. That starts no cooldown, but one that has begun goes on.
    return this.#suspectShowed('outage', heard) ? 'down' : 'unknown'
  }

  #suspectShowed(evidence: Evidence, heard: Heard): boolean {
    return [...this.#suspects].some((label) => heard.get(label) === evidence)
  }

  #record(verdict: Verdict, heard: Heard): void {
    if (verdict === 'up') {
      this.#suspects.clear()
      this.#breaker.close()
    } else if (verdict === 'down') {
      for (const [label, evidence] of heard) if (evidence === 'outage') this.#suspects.add(label)
      this.#breaker.open()
    }
  }
}
