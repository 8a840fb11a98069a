// One innermost keyring, and the calls that rotation makes to it.
import { sameBytes } from '../common/bytes.js'
import { can } from '../contract/abilities.js'
import { traitsOf } from '../contract/built-in.js'
import { generateWith, wrapWith } from '../contract/call.js'
import type { FullKeyring, KeyRequest, Labelled } from '../contract/keyring.js'
import type { KeyAtHand, Opening } from '../contract/recogniser.js'
import { rehearseWith } from '../contract/rehearsal.js'
import type { RehearsalResult, Search } from '../contract/search.js'
import { unwrapWith } from '../contract/unwrap.js'
import { randomBytes } from '../crypto/random.js'
import type { WrappedKey } from '../format/header.js'
import { isOutage } from '../resilience/outage.js'

/** A keyring with the shortest timeout of the members that it is inside. Rotation ignores circuit breakers. */
export interface Timed {
  readonly keyring: Labelled
  readonly timeoutMs: number | undefined
}

export type Writing = 'generate' | 'wrap'

/** What a keyring wrote for a random data key that protects nothing. */
export interface Probe {
  readonly dataKey: Uint8Array
  readonly wrappedKeys: readonly WrappedKey[]
  readonly request: KeyRequest
  /** True if it passed over one of its own members. */
  readonly isPartial: boolean
  /** True if its events named other keyrings, as those of a wrapper around a multi-keyring do. */
  readonly hasMembers: boolean
}

export interface Key extends KeyAtHand {
  readonly member: Timed
  readonly probe: ((request: KeyRequest) => Promise<Probe>) | undefined
}

type Member = Timed & { readonly keyring: FullKeyring }

/** `writing` is the method that encrypting calls, if it calls one. A service may allow only that one. */
export function keyOf(member: Timed, writing: Writing | undefined): Key {
  const { keyring } = member
  const probe = writing && ((request: KeyRequest) => probeWith(member as Member, writing, request))
  return {
    member,
    label: keyring.label,
    facts: traitsOf(keyring),
    probe,
    sample: probe && (async (request) => (await probe(request)).wrappedKeys[0] as WrappedKey),
    open: can(keyring, 'unwrap')
      ? (wrappedKey, request) => open(member, { wrappedKeys: [wrappedKey] }, request)
      : undefined,
  }
}

async function probeWith(member: Member, writing: Writing, request: KeyRequest): Promise<Probe> {
  let isPartial = false
  let hasMembers = false
  const onEvent: KeyRequest['onEvent'] = ({ type, label }) => {
    isPartial ||= type === 'skipped'
    hasMembers ||= type === 'keyring' && label !== member.keyring.label
  }
  const own = Object.freeze({ ...request, onEvent })
  if (writing === 'generate') return { ...(await generateWith(member, own)), request, isPartial, hasMembers }
  const dataKey = randomBytes(request.suite.keyLength)
  return { dataKey, wrappedKeys: await wrapWith(member, dataKey, own), request, isPartial, hasMembers }
}

/** Asks a keyring to open some wrapped keys, and wipes what it gives. An outage is thrown. */
export async function open(member: Timed, terms: Omit<Search, 'attempts'>, request: KeyRequest): Promise<Opening> {
  const search: Search = { ...terms, attempts: [] }
  const found = await unwrapWith(member as Member, search, request)
  found?.dataKey.fill(0)
  if (found) return { opened: true }
  const failure = search.attempts.find(({ outcome }) => outcome !== 'no-match')
  if (failure && (failure.outcome === 'timeout' || isOutage(failure.cause))) throw failure.cause
  return failure && { opened: false, cause: failure.cause }
}

/** Whether a keyring gets the probe's own data key from one of its wrapped keys. */
export async function opensProbe(
  key: Key,
  probe: Pick<Probe, 'dataKey' | 'request'>,
  wrappedKey: WrappedKey,
): Promise<boolean> {
  const check = (dataKey: Uint8Array): void => {
    if (!sameBytes(dataKey, probe.dataKey)) throw new Error('It gave another data key.')
  }
  return (await open(key.member, { wrappedKeys: [wrappedKey], check }, probe.request))?.opened === true
}

/**
 * Whether two keyrings get the same data key. One answer is no proof, since PKCS#1 gives a key for any wrapped key.
 * An outage of `first` gives `false`, since a retired key may be gone for good.
 */
export async function openAlike(
  first: Key,
  second: Key,
  wrappedKey: WrappedKey,
  request: KeyRequest,
): Promise<boolean> {
  const found = await unwrapWith(first.member as Member, { wrappedKeys: [wrappedKey], attempts: [] }, request)
  if (!found) return false
  return opensProbe(second, { dataKey: found.dataKey, request }, wrappedKey).finally(() => found.dataKey.fill(0))
}

export function rehearseMember(member: Timed, search: Search, request: KeyRequest): Promise<RehearsalResult[]> {
  return rehearseWith(member as Member, search, request)
}
