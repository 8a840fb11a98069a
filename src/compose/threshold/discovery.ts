// Opens thresholds whose names and shapes the reader does not know, by building a reader from what the message says.
import type { UnwrapAttempt } from '../../common/errors.js'
import { fromUtf8 } from '../../common/text.js'
import { checkKeyring, invalidKeyring, RULES } from '../../contract/abilities.js'
import { composite, listLabels } from '../../contract/composition.js'
import type { EventHook } from '../../contract/events.js'
import type { KeyRequest, UnwrappingKeyring } from '../../contract/keyring.js'
import type { Member } from '../../contract/member.js'
import { rehearseWith } from '../../contract/rehearsal.js'
import type { FoundKey, RehearsalResult, Search } from '../../contract/search.js'
import { unwrapWith } from '../../contract/unwrap.js'
import type { WrappedKey } from '../../format/header.js'
import { isOutage } from '../../resilience/outage.js'
import { multiKeyring } from '../multi-keyring.js'
import { threshold } from './threshold.js'
import { MAX_MEMBERS, PROVIDER_ID, readSplit, type Split, wrappedSharesOf } from './wrapped-key.js'

type Keys = readonly UnwrappingKeyring[]

/** Anyone can write a header, so its nesting is followed only this far. */
const MAX_DEPTH = 64
/** The message chooses how many thresholds there are, so each key needs one limit for all of them. */
const MAX_TRIES = 64

/**
 * A keyring that decrypts with one of its members, or with several together in any threshold that a message has,
 * including nested ones. It cannot encrypt. Use it for recovery, when you have the keys but not the code that combined
 * them. `rehearse` returns one result for each key.
 *
 * @example
 * const { plaintext } = await decrypt(thresholdDiscovery([ada, ben]), message)
 */
export function thresholdDiscovery(members: readonly UnwrappingKeyring[]): UnwrappingKeyring {
  if (!Array.isArray(members) || members.length === 0) {
    throw invalidKeyring('thresholdDiscovery needs an array of one or more keyrings that can unwrap.')
  }
  const keys = [...new Set(members)].map((member) => checkKeyring(member, 'unwrap', RULES.decryptOnly))
  const readers = keys.map((keyring) => ({ keyring }))
  return composite(`threshold-discovery(${listLabels(readers)})`, {
    kind: 'multi',
    writers: [],
    readers,
    size: 0,
    search: (search, request) => searchAll(keys, search, request),
    rehearse: (_, search, request) => rehearseAll(keys, search, request),
  }) as UnwrappingKeyring
}

async function searchAll(keys: Keys, search: Search, request: KeyRequest): Promise<FoundKey | undefined> {
  const thresholds = thresholdsIn(search.wrappedKeys, keys, request.suite.keyLength)
  if (thresholds.length === 0) return unwrapWith(anyOf(keys), search, request)

  const gaveShare = new Set<string>()
  const onEvent: EventHook = (event) => {
    if (event.type === 'keyring' && event.outcome === 'ok') gaveShare.add(event.label)
    request.onEvent?.(event)
  }
  const from = search.attempts.length
  const found = await unwrapWith(anyOf([...keys, ...thresholds]), search, Object.freeze({ ...request, onEvent }))
  // Each key was tried in every threshold. The error must not blame one that gave its share, or repeat itself.
  const byLabel = new Map<string, UnwrapAttempt>()
  for (const attempt of search.attempts.splice(from)) {
    if (gaveShare.has(attempt.label) && !isOutage(attempt.cause)) continue
    // The last failure is kept, because it may say that a limit was reached. But nothing hides an outage.
    const earlier = byLabel.get(attempt.label) ?? attempt
    byLabel.set(attempt.label, isOutage(earlier.cause) ? earlier : mostTelling(attempt, earlier))
  }
  search.attempts.push(...byLabel.values())
  return found
}

async function rehearseAll(keys: Keys, search: Search, request: KeyRequest): Promise<RehearsalResult[]> {
  const results = await rehearseWith(anyOf(keys), search, request)
  for (const keyring of thresholdsIn(search.wrappedKeys, keys, request.suite.keyLength)) {
    // Every threshold, at every depth, lists the same keys in the same order.
    for (const [at, result] of (await rehearseWith({ keyring }, search, request)).entries()) {
      const place = at % results.length
      results[place] = mostTelling(result, results[place] as RehearsalResult)
    }
  }
  return results
}

/** Of two results for one key, a success comes first, then a failure, and "no match" last. */
function mostTelling<R extends RehearsalResult>(first: R, second: R): R {
  return second.outcome === 'ok' || (first.outcome === 'no-match' && second.outcome !== 'no-match') ? second : first
}

function anyOf(keyrings: Keys): Member<UnwrappingKeyring> {
  return { keyring: multiKeyring(keyrings.map((keyring) => ({ keyring, role: 'decryptOnly' }))) as UnwrappingKeyring }
}

/** A reader for each threshold name among these wrapped keys. Its members are the keys, and the inner thresholds. */
function thresholdsIn(wrappedKeys: readonly WrappedKey[], keys: Keys, keyLength: number, depth = 1): Keys {
  const byName = new Map<string, Split[]>()
  for (const key of depth > MAX_DEPTH ? [] : wrappedKeys) {
    const name = key.providerId === PROVIDER_ID && fromUtf8(key.providerInfo)
    if (name) byName.set(name, [...(byName.get(name) ?? []), ...readIfSound(key, keyLength)])
  }
  return Array.from(byName, ([name, splits]) => {
    const shares = wrappedSharesOf(splits.flatMap(({ slots }) => slots))
    // With a member that cannot wrap, the threshold only reads, so the limits on what it may write do not apply.
    const readers = keys.map((key) => anyOf([key]).keyring)
    const members = [...readers, ...thresholdsIn(shares, keys, keyLength, depth + 1)].slice(0, MAX_MEMBERS)
    const required = Math.max(1, ...splits.map((split) => split.required))
    return threshold(members, { name, required, maxTries: MAX_TRIES })
  })
}

/** The threshold's own reader says what is wrong with a damaged one. */
function readIfSound(key: WrappedKey, keyLength: number): Split[] {
  try {
    return [readSplit(key, keyLength)]
  } catch {
    return []
  }
}
