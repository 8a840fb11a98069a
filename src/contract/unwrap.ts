// Decrypting asks the members one at a time, in declared order, and stops at the first that gives the key.
// A member that is cold after an outage goes to the end of the queue, however deep it is nested.
import { type Awaitable, after, isPending } from '../common/awaitable.js'
import { unwrapInnermost } from './call.js'
import { type Composed, compositionOf } from './composition.js'
import { outageCheck } from './health.js'
import { type KeyRequest, ON_EVIDENCE, type UnwrappingKeyring } from './keyring.js'
import { callMember, isCold, type Member } from './member.js'
import type { FoundKey, Search } from './search.js'

type Reader = Member<UnwrappingKeyring>

/** One entry in the queue of members to ask. */
export interface Step {
  readonly member: Reader
  /** True if it has already been moved to the end of the queue. Now it is asked, even if it is cold. */
  readonly isPostponed?: boolean
  /** For a multi-keyring or failover that was partly asked: the members that are left. */
  readonly rest?: readonly Step[]
}

export interface StepResult {
  readonly found?: FoundKey | undefined
  /** What is left to ask after all other members. */
  readonly postponed?: Step | undefined
}

/** Gives `undefined` if the member did not give the key. Then `search.attempts` says why. */
export function unwrapWith(member: Reader, search: Search, request: KeyRequest): Awaitable<FoundKey | undefined> {
  // Without a deadline or a breaker there is nothing to postpone, and a local key can answer with no promise.
  if (member.timeoutMs !== undefined || member.health) return unwrapWithAny([member], search, request)
  const composed = compositionOf(member.keyring, 'unwrap')
  if (!composed) return unwrapInnermost(member.keyring, search, request)
  return composed.search ? composed.search(search, request) : unwrapWithAny(composed.readers, search, request)
}

export async function unwrapWithAny(
  members: readonly Reader[],
  search: Search,
  request: KeyRequest,
): Promise<FoundKey | undefined> {
  const queue = members.map((member): Step => ({ member }))
  for (const step of queue) {
    const result = runStep(step, search, request)
    const { found, postponed } = isPending(result) ? await result : result
    if (found) return found
    if (postponed) queue.push(postponed)
  }
  return undefined
}

/** Asks one member, under its deadline and circuit breaker. */
export function runStep(step: Step, search: Search, request: KeyRequest): Awaitable<StepResult> {
  const { member } = step
  const composed = compositionOf(member.keyring, 'unwrap')
  if (!step.isPostponed && (isCold(member) || needsColdMember(composed))) {
    return { postponed: { member, isPostponed: true } }
  }
  function ask(own: KeyRequest): Awaitable<StepResult> {
    if (composed?.asksInOrder) return askInOrder(step, composed, search, own)
    if (composed && !composed.kind) return askOlderVersion(member.keyring.label, composed, search, own)
    const finding = composed ? composed.search?.(search, own) : unwrapInnermost(member.keyring, search, own)
    return after(finding, (found) => ({ found }))
  }
  return callMember(member, 'read', request, ask, ({ found }) => found !== undefined)
}

/** Asks the members of a multi-keyring or failover, and leaves the cold ones for later. */
async function askInOrder(step: Step, { readers }: Composed, search: Search, request: KeyRequest): Promise<StepResult> {
  const rest: Step[] = []
  for (const inner of step.rest ?? readers.map((member) => ({ member }))) {
    const result = await runStep(inner, search, request)
    if (result.found) return result
    if (result.postponed) rest.push(result.postponed)
  }
  return rest.length > 0 ? { postponed: { member: step.member, isPostponed: true, rest } } : {}
}

/** The keyrings of versions before 0.3 report no evidence, so it is taken from their attempts. */
async function askOlderVersion(
  label: string,
  older: Composed,
  search: Search,
  request: KeyRequest,
): Promise<StepResult> {
  const showsOutage = outageCheck('unwrap', request)
  const from = search.attempts.length
  const found = await older.search?.(search, request)
  if (found) request[ON_EVIDENCE]?.(label, 'answered')
  else if (search.attempts.slice(from).some(showsOutage)) request[ON_EVIDENCE]?.(label, 'outage')
  return { found }
}

/** A threshold is asked as a whole, so it is postponed if too few of its members are warm. */
function needsColdMember(composed: Composed | undefined): boolean {
  if (!composed?.required) return false
  const { readers, required } = composed
  return readers.filter((member) => !isCold(member)).length < Math.min(required, readers.length)
}
