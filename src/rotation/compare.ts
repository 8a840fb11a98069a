import type { BytesLike } from '../common/bytes.js'
import { throwIfAborted } from '../common/signals.js'
import type { KeyRequest } from '../contract/keyring.js'
import { type Context, makeContext } from '../format/context.js'
import { describeKey, labelOf } from '../format/describe-key.js'
import type { EncodedHeader, WrappedKey } from '../format/header.js'
import { checkHeader } from '../materials/unlock.js'
import { blobBytes, isBlob } from '../operations/input.js'
import { checkReading } from '../operations/reader.js'
import type { Settings } from '../operations/settings.js'
import { messageStart, startLength } from '../operations/stored.js'
import type { Key } from './key.js'
import { type Matching, matchKeys, mayTry, soughtOf, type Trust, type Unwanted } from './match.js'
import { type Plan, planOf } from './plan.js'
import { checkRotationOptions } from './settings.js'
import type { AnyKeyring, CompareOptions, Comparison } from './types.js'

/** A key that re-encrypting would take off a message. */
export interface Loss {
  readonly label: string
  /** The labels of the thresholds that it is inside. */
  readonly within: readonly string[]
  /** True if the keyring has it, or a threshold that holds it, as a member that does not write. */
  readonly isRetired: boolean
}

/** A comparison, and what `audit` and `rotate` also need to know. */
export interface Findings extends Comparison {
  readonly present: string[]
  readonly failedOver: string[]
  readonly losses: readonly Loss[]
  readonly request: KeyRequest
  readonly unstored: Context
}

/**
 * Says how the keys of a message differ from those that `keyring` would give a new one. The start of the message is
 * enough. It trusts the header, so use {@link audit} to learn whether the message decrypts.
 *
 * It calls a service only where the header is not enough: for a KMS alias, for the latest version of a branch key or of
 * a Vault or Azure key, to unwrap with a Vault key, and to test a custom keyring. Give required pairs as `context`.
 *
 * @example
 * const { current, missing, extra, unverified } = await compareKeys(keyring, message)
 */
export async function compareKeys(
  keyring: AnyKeyring,
  message: string | BytesLike | Blob,
  options?: CompareOptions,
): Promise<Comparison> {
  const plan = planOf(keyring)
  const { settings, trust } = checkRotationOptions(options, 'compareKeys')
  const start = isBlob(message)
    ? await blobBytes(message.slice(0, Math.min(message.size, startLength(settings))), settings.signal)
    : message
  const { encoded } = messageStart(start, settings)
  const { current, missing, extra, unverified } = await compareHeader(plan, encoded, settings, trust)
  return { current, missing, extra, unverified }
}

export const unique = <T>(items: readonly T[]): T[] => [...new Set(items)]

export async function compareHeader(
  plan: Plan,
  { header }: Pick<EncodedHeader, 'header'>,
  settings: Settings,
  trust: Trust,
): Promise<Findings> {
  checkReading(header, settings)
  const { unstored } = checkHeader(header, settings)
  const context = makeContext([...Object.entries(header.context), ...Object.entries(unstored)])
  const request = Object.freeze({ context, suite: header.suite, signal: settings.signal })
  const matching = { plan, request, trust, tried: new Map() }
  for (const key of plan.wantedKeys) await plan.recognisers.get(key)?.prepare?.(request)
  const { present, missing, unverified, unwanted } = await matchKeys(plan.wanted, header.wrappedKeys, matching)

  const wantedLabels = new Set([...present, ...missing])
  const extra: string[] = []
  const losses: Loss[] = []
  for (const each of unwanted) {
    const { label, isRetired } = await identify(each, matching)
    extra.push(label)
    if (!wantedLabels.has(label)) losses.push({ label, isRetired, within: each.within })
  }
  return {
    current: missing.length + extra.length + unverified.length === 0,
    missing: unique(missing),
    extra: unique(extra),
    unverified: unique(unverified),
    present: unique(present),
    failedOver: unique(missing).filter((label) => hasStandIn(plan, label, [...present, ...extra])),
    losses,
    request,
    unstored,
  }
}

/** Whether a failover that would write this key first has a later member whose keys are all there. */
function hasStandIn({ failovers }: Plan, label: string, found: readonly string[]): boolean {
  const isThere = (member: readonly string[]) => member.every((each) => found.includes(each))
  return failovers.some(([first, ...later]) => first?.includes(label) && later.some(isThere))
}

/** An unwanted key takes the label of the member that it names. If there is none, `describeKey` names it. */
async function identify({ wrappedKey, within }: Unwanted, matching: Matching): Promise<Omit<Loss, 'within'>> {
  const { plan } = matching
  for (const key of plan.keys) {
    const label = await labelBy(key, wrappedKey, matching)
    if (label !== undefined) return { label, isRetired: true }
  }
  const isRetired = [labelOf(wrappedKey), ...within].some((label) => plan.retiredThresholds.has(label))
  return { label: describeKey(wrappedKey), isRetired }
}

async function labelBy(key: Key, wrappedKey: WrappedKey, matching: Matching): Promise<string | undefined> {
  const { plan, request } = matching
  const recogniser = plan.recognisers.get(key)
  if (plan.wantedKeys.includes(key)) {
    for (const each of await soughtOf([key], matching)) {
      if ('key' in each && (await each.target.isNamedBy(wrappedKey, request))) return each.label
    }
    if (recogniser) return undefined
  }
  try {
    if (!recogniser) {
      if (labelOf(wrappedKey) === key.label) return key.label
      const opening = mayTry(key, wrappedKey, matching) ? await key.open?.(wrappedKey, request) : undefined
      return opening?.opened ? key.label : undefined
    }
    return (await recogniser.isNamedBy(wrappedKey, request)) ? key.label : undefined
  } catch {
    // A retired key may be gone for good. Its wrapped key then counts as unknown, and `drop` can name it.
    throwIfAborted(request.signal)
    return undefined
  }
}
