// A custom keyring cannot say what it is. So it wraps a random data key, and its wrapped keys show what to look for.
import type { Awaitable } from '../common/awaitable.js'
import { KeybraidError, quote } from '../common/errors.js'
import { remember } from '../common/recent.js'
import { inspectThreshold } from '../compose/threshold/inspect.js'
import type { KeyRequest } from '../contract/keyring.js'
import { type Match, once, type Recogniser } from '../contract/recogniser.js'
import { PUBLIC_KEY } from '../format/context.js'
import { describeKey, labelOf } from '../format/describe-key.js'
import type { WrappedKey } from '../format/header.js'
import { type Key, opensProbe, type Probe } from './key.js'
import { innermostKeys, marksOf } from './kinds.js'

/** One wrapped key that a new message would have. */
export interface Target
  extends Pick<Recogniser, 'isNamedBy' | 'isNameFingerprint' | 'possibleOpeners' | 'isPublic' | 'maxTries'> {
  readonly label: string
  /** `'likely'` means that a custom keyring passed every test, which still does not prove that the key is the same. */
  compare(wrappedKey: WrappedKey, request: KeyRequest): Awaitable<Match | 'likely'>
  /** For a custom keyring: whether another key opens what it writes. */
  isOpenedBy?(other: Key): Promise<boolean>
}

export const MAX_CONTEXTS = 1000

const probed = /* @__PURE__ */ new WeakMap<Key, Map<string, (request: KeyRequest) => Promise<Target[]>>>()

/** A keyring may choose its key by the context. The signing key is left out, since each message has its own. */
export function contextId({ context, suite }: KeyRequest): string {
  return JSON.stringify([suite.id, Object.entries(context).filter(([name]) => name !== PUBLIC_KEY)])
}

/** One target for each wrapped key that the keyring writes. It is probed once for each context. */
export function customTargets(key: Key, request: KeyRequest): Promise<Target[]> {
  const byContext = probed.get(key) ?? new Map()
  probed.set(key, byContext)
  const id = contextId(request)
  return remember(byContext, id, byContext.get(id) ?? once((first) => targetsOf(key, first)), MAX_CONTEXTS)(request)
}

async function probeWhole({ label, probe }: Key, request: KeyRequest): Promise<Probe> {
  const result = await probe?.(request)
  if (result && !result.isPartial) return result
  const message = `${quote(label)} skipped one of its keys, so it is not known which keys it wants. Try again later.`
  throw Object.assign(new KeybraidError('WRAP_FAILED', message), { temporary: true })
}

async function targetsOf(key: Key, request: KeyRequest): Promise<Target[]> {
  const probe = await probeWhole(key, request)
  const secondProbe = once(() => probeWhole(key, request))
  return probe.wrappedKeys.map((sample, at): Target => {
    const traits = traitsOf(sample)
    const trySample = once(() => traced(probe.request, (own) => opensProbe(key, { ...probe, request: own }, sample)))

    /** A trait that differs between two probes is random, as an IV in the name is, so it does not count. */
    async function differsIn(trait: keyof Traits, wrappedKey: WrappedKey): Promise<boolean> {
      if (traitsOf(wrappedKey)[trait] === traits[trait]) return false
      const again = (await secondProbe(request)).wrappedKeys[at]
      return !again || traitsOf(again)[trait] === traits[trait]
    }

    async function compare(wrappedKey: WrappedKey, own: KeyRequest): Promise<Match | 'likely'> {
      const { fingerprint, detail } = traitsOf(wrappedKey)
      if (fingerprint !== traits.fingerprint) return 'different'
      if (await differsIn('detail', wrappedKey)) return 'different'
      // An ECDH sender differs in each message, and may have kept its private key.
      if (fingerprint !== undefined) return detail === traits.detail ? 'same' : 'likely'
      if (!key.open) return 'unverified'
      const found = await traced(own, async (watched) => (await key.open?.(wrappedKey, watched))?.opened === true)
      if (!found.opened) return (await trySample(own)).opened ? 'different' : 'unverified'
      // Opening a threshold does not test all of its members.
      if (inspectThreshold(sample)) return 'unverified'
      // It may have opened the wrapped key with an old key that has the same name.
      const wanted = await trySample(own)
      if (!wanted.opened || wanted.misses !== found.misses) return 'different'
      // It writes through a multi-keyring, but hides which member reads.
      return probe.hasMembers && wanted.labels.every((label) => label === key.label) ? 'unverified' : 'likely'
    }

    return {
      label: probe.wrappedKeys.length === 1 ? key.label : describeKey(sample),
      isPublic: innermostKeys([sample]).every((each) => marksOf(each).isPublic),
      isNamedBy: async (wrappedKey) =>
        wrappedKey.providerId === sample.providerId && !(await differsIn('name', wrappedKey)),
      compare,
      isOpenedBy: (other) => opensProbe(other, probe, sample),
    }
  })
}

/**
 * Also counts the keys inside the keyring that do not open it. A multi-keyring reports those even through a wrapper, so two
 * of its keys with one name give different counts.
 */
async function traced(request: KeyRequest, open: (request: KeyRequest) => Promise<boolean>) {
  let misses = 0
  const labels: string[] = []
  const onEvent: KeyRequest['onEvent'] = ({ type, label, outcome }) => {
    if (type !== 'keyring') return
    labels.push(label)
    if (outcome !== 'ok') misses++
  }
  const opened = await open(Object.freeze({ ...request, onEvent }))
  return { opened, misses, labels }
}

type Traits = Record<'name' | 'fingerprint' | 'detail', string | undefined>

function traitsOf(wrappedKey: WrappedKey): Traits {
  const { fingerprint, detail } = marksOf(wrappedKey)
  return { name: labelOf(wrappedKey), fingerprint, detail: inspectThreshold(wrappedKey) ? shapeOf(wrappedKey) : detail }
}

/** The count and the members of a threshold, in an order that does not depend on the writer's. */
function shapeOf(wrappedKey: WrappedKey): string {
  const threshold = inspectThreshold(wrappedKey)
  const label = JSON.stringify(labelOf(wrappedKey))
  if (threshold)
    return `${label}${threshold.required}(${threshold.members.map((keys) => `[${keys.map(shapeOf).sort()}]`).sort()})`
  const { fingerprint, detail } = marksOf(wrappedKey)
  return `${label}${JSON.stringify(fingerprint ?? detail ?? '')}`
}
