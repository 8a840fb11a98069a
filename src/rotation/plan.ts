// Reads a keyring as a list of the keys that a new message would have. This is rotation's only walk over compositions.
import { can, checkKeyring, RULES } from '../contract/abilities.js'
import { compositionOf } from '../contract/composition.js'
import type { Labelled } from '../contract/keyring.js'
import type { Recogniser } from '../contract/recogniser.js'
import { uncached } from '../materials/source.js'
import { type Key, keyOf, type Timed, type Writing } from './key.js'
import { recogniserOf } from './kinds.js'

export interface WantedThreshold {
  readonly label: string
  readonly member: Timed
  readonly required: number
  /** For each member, the keys that wrap its share. */
  readonly members: readonly (readonly Wanted[])[]
}

export type Wanted = Key | WantedThreshold

export interface Plan {
  /** Never a cached keyring. A cache reuses data keys, which the holder of a retired key may know. */
  readonly keyring: Labelled
  readonly wanted: readonly Wanted[]
  /** The innermost keys of `wanted`. */
  readonly wantedKeys: readonly Key[]
  /** Those, and then the decrypt-only members and the later members of each failover. */
  readonly keys: readonly Key[]
  /** The labels of the thresholds that are decrypt-only, or later members of a failover. */
  readonly retiredThresholds: ReadonlySet<string>
  /** For each failover, the labels of the keys that each member writes. */
  readonly failovers: readonly (readonly (readonly string[])[])[]
  /** Only a built-in key has one. */
  readonly recognisers: ReadonlyMap<Key, Recogniser | undefined>
}

export const isThreshold = (wanted: Wanted): wanted is WantedThreshold => 'required' in wanted

export function keysIn(wanted: readonly Wanted[]): Key[] {
  return wanted.flatMap((each) => (isThreshold(each) ? keysIn(each.members.flat()) : each))
}

function labelsIn(wanted: readonly Wanted[]): string[] {
  return wanted.flatMap((each) => [each.label, ...(isThreshold(each) ? labelsIn(each.members.flat()) : [])])
}

export function planOf(candidate: unknown): Plan {
  const inner = uncached(candidate)
  const writing = (['generate', 'wrap'] as const).find((ability) => can(Object(inner), ability))
  const keyring = checkKeyring(inner, writing ?? 'unwrap', RULES.decrypt)
  const others: Key[] = []
  const retiredThresholds = new Set<string>()
  const failovers: string[][][] = []

  function walk(member: Timed, writing: Writing | undefined, isWanted: boolean): Wanted[] {
    const { keyring } = member
    const composed = compositionOf(keyring, writing ?? 'unwrap')
    if (!composed?.kind) {
      const key = keyOf(member, writing)
      if (!isWanted) others.push(key)
      return [key]
    }
    const within = ({ keyring, timeoutMs }: { keyring: Labelled; timeoutMs?: number | undefined }): Timed => ({
      keyring,
      timeoutMs:
        timeoutMs && member.timeoutMs ? Math.min(timeoutMs, member.timeoutMs) : (timeoutMs ?? member.timeoutMs),
    })
    const { kind, readers, required } = composed
    const writers = writing
      ? composed.writers.filter((each) => can(each.keyring, 'wrap') || can(each.keyring, 'generate'))
      : []
    const members = writers.map((each, at) => {
      const generates = writing === 'generate' && (kind === 'failover' || (kind === 'multi' && at === 0))
      return walk(within(each), generates ? 'generate' : 'wrap', isWanted && (kind !== 'failover' || at === 0))
    })
    for (const reader of readers) if (!writers.includes(reader)) walk(within(reader), undefined, false)
    if (kind === 'failover') failovers.push(members.map(labelsIn))
    if (kind !== 'threshold') return kind === 'failover' ? (members[0] ?? []) : members.flat()
    if (!isWanted) retiredThresholds.add(keyring.label)
    return [{ label: keyring.label, member, required: required as number, members }]
  }

  const top = walk({ keyring, timeoutMs: undefined }, writing, writing !== undefined)
  const wanted = writing ? top : []
  const wantedKeys = keysIn(wanted)
  const keys = [...wantedKeys, ...others]
  const recognisers = new Map(keys.map((key) => [key, recogniserOf(key, keys)]))
  return { keyring, wanted, wantedKeys, keys, retiredThresholds, failovers, recognisers }
}
