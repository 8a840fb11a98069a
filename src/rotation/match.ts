// Pairs the wanted keys with a message's wrapped keys, and with the shares inside its thresholds.
import { inspectThreshold } from '../compose/threshold/inspect.js'
import type { KeyRequest } from '../contract/keyring.js'
import type { Match } from '../contract/recogniser.js'
import { labelOf } from '../format/describe-key.js'
import type { WrappedKey } from '../format/header.js'
import { customTargets, type Target } from './custom.js'
import { type Key, openAlike, opensProbe } from './key.js'
import { isThreshold, type Plan, type Wanted, type WantedThreshold } from './plan.js'

/** A wrapped key that a new message would not have. */
export interface Unwanted {
  readonly wrappedKey: WrappedKey
  /** The labels of the thresholds that it is inside. */
  readonly within: readonly string[]
}

export interface Difference {
  readonly present: string[]
  readonly unverified: string[]
  readonly missing: string[]
  readonly unwanted: Unwanted[]
}

export interface Matching {
  readonly plan: Plan
  readonly request: KeyRequest
  /** The wrapped keys of this message that each key has been compared with. */
  readonly tried: Map<Key, Set<WrappedKey>>
  readonly trust: Trust
}

/** What the caller has said about keys that a header cannot prove. */
export interface Trust {
  readonly trustCustom: boolean
  trustsName(label: string): boolean
  /** Whether `drop` lists this very label. */
  isDropped(label: string): boolean
}

/** One wrapped key that `key` would write. */
interface SoughtKey {
  readonly key: Key
  readonly label: string
  readonly target: Omit<Target, 'label'>
}

type Sought = WantedThreshold | SoughtKey

function join(parts: readonly Partial<Difference>[]): Difference {
  const all: Difference = { present: [], unverified: [], missing: [], unwanted: [] }
  for (const { present = [], unverified = [], missing = [], unwanted = [] } of parts) {
    for (const label of present) all.present.push(label)
    for (const label of unverified) all.unverified.push(label)
    for (const label of missing) all.missing.push(label)
    for (const each of unwanted) all.unwanted.push(each)
  }
  return all
}

/** Anyone can write a header that names one key many times, and each try may cost a call or a key derivation. */
export function mayTry(key: Key, wrappedKey: WrappedKey, { tried }: Matching, maxTries = 32): boolean {
  const own = tried.get(key) ?? new Set()
  tried.set(key, own)
  if (own.size < maxTries) own.add(wrappedKey)
  return own.has(wrappedKey)
}

const matchOf = ({ missing, unwanted, unverified }: Difference): Match =>
  missing.length + unwanted.length > 0 ? 'different' : unverified.length > 0 ? 'unverified' : 'same'

/** Pairs each wanted thing with one found thing, the best matches first. `compare` is called once for a pair at most. */
async function pairUp<W, F>(
  wanted: readonly W[],
  found: readonly F[],
  accepted: readonly Match[],
  compare: (wanted: W, found: F) => Promise<Difference | undefined>,
): Promise<{ pairs: Difference[]; unpaired: W[]; left: F[] }> {
  const pairs: Difference[] = []
  const left = new Set(found)
  const waiting = new Set(wanted.map((each) => ({ each, tried: new Map<F, Difference | undefined>() })))
  for (const match of accepted) {
    for (const entry of waiting) {
      for (const candidate of left) {
        if (!entry.tried.has(candidate)) entry.tried.set(candidate, await compare(entry.each, candidate))
        const difference = entry.tried.get(candidate)
        if (!difference || matchOf(difference) !== match) continue
        pairs.push(difference)
        left.delete(candidate)
        waiting.delete(entry)
        break
      }
    }
  }
  return { pairs, unpaired: [...waiting].map(({ each }) => each), left: [...left] }
}

export async function soughtOf(
  wanted: readonly Wanted[],
  { plan, request }: Pick<Matching, 'plan' | 'request'>,
): Promise<Sought[]> {
  const sought: Sought[] = []
  for (const key of wanted) {
    if (isThreshold(key)) {
      sought.push(key)
      continue
    }
    const recogniser = plan.recognisers.get(key)
    if (recogniser) sought.push({ key, label: key.label, target: recogniser })
    else for (const target of await customTargets(key, request)) sought.push({ key, label: target.label, target })
  }
  return sought
}

export async function matchKeys(
  wanted: readonly Wanted[],
  wrappedKeys: readonly WrappedKey[],
  matching: Matching,
  within: readonly string[] = [],
): Promise<Difference> {
  const { pairs, unpaired, left } = await pairUp(
    await soughtOf(wanted, matching),
    wrappedKeys,
    ['same', 'unverified', 'different'],
    (each, wrappedKey) =>
      'key' in each ? matchKey(each, wrappedKey, matching, within) : matchThreshold(each, wrappedKey, matching, within),
  )
  const parts: Partial<Difference>[] = [...pairs, { missing: unpaired.map(({ label }) => label) }]
  for (const each of unpaired) {
    if (!('key' in each)) parts.push(await matchKeys(each.members.flat(), [], matching))
  }
  return join([...parts, { unwanted: left.flatMap((wrappedKey) => withMembers(wrappedKey, within)) }])
}

function withMembers(wrappedKey: WrappedKey, within: readonly string[]): Unwanted[] {
  const members = inspectThreshold(wrappedKey)?.members.flat() ?? []
  return [{ wrappedKey, within }, ...members.flatMap((each) => withMembers(each, [...within, labelOf(wrappedKey)]))]
}

async function matchKey(
  { key, label, target }: SoughtKey,
  wrappedKey: WrappedKey,
  matching: Matching,
  within: readonly string[],
): Promise<Difference | undefined> {
  const { trustCustom, trustsName, isDropped } = matching.trust
  if (!(await target.isNamedBy(wrappedKey, matching.request))) return undefined
  const isTried = mayTry(key, wrappedKey, matching, target.maxTries)
  let match = isTried ? await target.compare(wrappedKey, matching.request) : 'different'
  if (match === 'unverified' && !key.open) match = await askNamesakes(key, wrappedKey, matching)
  if (match === 'likely' && (await isForRetiredKey({ key, target }, wrappedKey, matching))) match = 'different'
  if (match === 'different' || target.possibleOpeners?.(wrappedKey).some(isDropped)) {
    return { present: [], unverified: [], missing: [label], unwanted: [{ wrappedKey, within }] }
  }
  const isTrusted = (match === 'likely' && trustCustom) || trustsName(label)
  const isVerified = match === 'same' || isTrusted || (await target.isNameFingerprint?.(matching.request))
  return { present: [label], unverified: isVerified ? [] : [label], missing: [], unwanted: [] }
}

/** Whether a retired key opens this wrapped key, although it cannot open what the custom keyring writes. */
async function isForRetiredKey(
  { key, target }: Omit<SoughtKey, 'label'>,
  wrappedKey: WrappedKey,
  matching: Matching,
): Promise<boolean> {
  const { plan, request } = matching
  for (const other of plan.keys) {
    if (plan.wantedKeys.includes(other) || !other.open || !mayTry(other, wrappedKey, matching)) continue
    if ((await openAlike(other, key, wrappedKey, request)) && !(await target.isOpenedBy?.(other))) return true
  }
  return false
}

/**
 * A public key cannot verify a wrapped key, but another member of the same name can. That is either its private half,
 * or the key that it replaces.
 */
async function askNamesakes(key: Key, wrappedKey: WrappedKey, { plan, request }: Matching): Promise<Match> {
  for (const other of plan.keys) {
    if (!other.open || !(await plan.recognisers.get(other)?.isNamedBy(wrappedKey, request))) continue
    const probe = await key.probe?.(request)
    const sample = probe?.wrappedKeys.find((each) => labelOf(each) === labelOf(wrappedKey))
    const isPrivateHalf = probe && sample && (await opensProbe(other, probe, sample))
    const opens = (await other.open(wrappedKey, request))?.opened
    if (isPrivateHalf || opens) return isPrivateHalf && opens ? 'same' : 'different'
  }
  return 'unverified'
}

/** A threshold matches if it needs as many shares, and each share is for the keys of one member, in any order. */
async function matchThreshold(
  { label, required, members }: WantedThreshold,
  wrappedKey: WrappedKey,
  matching: Matching,
  within: readonly string[],
): Promise<Difference | undefined> {
  const stored = labelOf(wrappedKey) === label && inspectThreshold(wrappedKey)
  if (!stored) return undefined
  const inside = [...within, label]
  const { pairs, unpaired, left } = await pairUp(members, stored.members, ['same', 'unverified'], (member, share) =>
    matchKeys(member, share, matching, inside),
  )
  if (stored.required === required && unpaired.length + left.length === 0) return join([{ present: [label] }, ...pairs])
  // The rest are matched across shares, so that only the keys which come or go are named.
  const rest = await matchKeys(unpaired.flat(), left.flat(), matching, inside)
  return join([{ missing: [label], unwanted: [{ wrappedKey, within }] }, ...pairs, rest])
}
