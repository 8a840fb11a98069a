import { FETCH_OPTIONS, FetchLimits, type FetchOptions } from '../../cache/fetch-limits.js'
import { type CacheRules, KeyCache } from '../../cache/key-cache.js'
import { type Awaitable, after, isPending } from '../../common/awaitable.js'
import { copyBytes, isBytesLike, sameBytes } from '../../common/bytes.js'
import { checkInteger, checkOptions } from '../../common/checks.js'
import { invalidArgument } from '../../common/errors.js'
import { abortable } from '../../common/signals.js'
import { toUtf8 } from '../../common/text.js'
import { invalidKeyring } from '../../contract/abilities.js'
import { builtIn, generateLocally, unwrapFirst, wrongKey } from '../../contract/built-in.js'
import { cacheReporter } from '../../contract/events.js'
import { type FullKeyring, type KeyRequest, ON_EVIDENCE } from '../../contract/keyring.js'
import type { Context } from '../../format/context.js'
import { type ContextOrder, checkContextOrder } from '../../format/context-order.js'
import type { WrappedKey } from '../../format/header.js'
import { checkFieldText } from '../../format/key-names.js'
import { withDeadline } from '../../resilience/deadline.js'
import { PROVIDER_ID, unwrapUnder, versionOf, wrapUnder } from './branch-wrapped-key.js'
import type { BranchKey, BranchKeyStore } from './store.js'
import { isUuid } from './uuid.js'

/** Options of {@link hierarchical}. */
export interface HierarchicalOptions extends FetchOptions {
  store: BranchKeyStore
  /**
   * The branch key, or a function that picks it from the context. On decrypt that is the message's own
   * context, so pass the expected tenant as the `context` option to keep tenants apart.
   */
  branchKeyId: string | ((context: Context) => Awaitable<string | undefined>)
  /**
   * How long a branch key is used before it is fetched again. A rotation or revocation takes up to this long to have
   * effect.
   */
  ttlMs: number
  /**
   * How many active branch keys are kept, and how many other versions.
   * @defaultValue 1000
   */
  maxEntries?: number | undefined
  /** @defaultValue `'bytes'` */
  contextOrder?: ContextOrder | undefined
}

/** A message has one wrapped key for each store that holds the id, so more would only be there to cost calls. */
const LIMIT = { tries: 32, oneService: true }
const MAX_REFRESH_MS = 60_000

/**
 * A keyring that wraps data keys locally under branch keys, which it fetches from a store and caches.
 * It is the AWS Encryption SDK's hierarchical keyring.
 */
export function hierarchical(options: HierarchicalOptions): FullKeyring {
  checkOptions(
    options,
    ['store', 'branchKeyId', 'ttlMs', 'maxEntries', 'contextOrder', ...FETCH_OPTIONS],
    'hierarchical',
  )
  const { store, branchKeyId } = options
  if (typeof store?.getActive !== 'function' || typeof store.getVersion !== 'function') {
    throw invalidArgument('store must have getActive and getVersion methods, as dynamoBranchKeyStore() gives.')
  }
  const fixedId = typeof branchKeyId === 'function' ? undefined : checkFieldText(branchKeyId, 'branchKeyId')
  const label = fixedId === undefined ? 'hierarchical' : `hierarchical:${fixedId}`
  const order = checkContextOrder(options.contextOrder)
  const ttlMs = checkInteger(options.ttlMs, 'ttlMs', 1)
  const rules: CacheRules<BranchKey> = {
    ttlMs,
    refreshMs: Math.min(ttlMs / 4, MAX_REFRESH_MS),
    maxEntries: checkInteger(options.maxEntries ?? 1000, 'maxEntries', 1),
    fetches: new FetchLimits(options),
    wipe: ({ key }) => key.fill(0),
  }
  const active = new KeyCache(rules)
  const versions = new KeyCache(rules)

  const idFor = ({ context }: KeyRequest): Awaitable<string> =>
    typeof branchKeyId === 'function'
      ? after(branchKeyId(context), (id) => checkFieldText(id, 'What the branchKeyId function gives for this context'))
      : branchKeyId

  /** A cache hit says nothing about the store, so circuit breakers are told which calls reached it. */
  function lookup(request: KeyRequest, get: (signal: AbortSignal) => unknown, version?: string) {
    const report = cacheReporter(request, label, 'branch-key')
    return {
      signal: request.signal,
      async fetch(signal: AbortSignal): Promise<BranchKey> {
        const branchKey = await takeBranchKey(get(signal), version)
        request[ON_EVIDENCE]?.(label, 'fetched')
        return branchKey
      },
      report(outcome: 'hit' | 'miss', isStored: boolean): void {
        if (isStored) request[ON_EVIDENCE]?.(label, 'cache-hit')
        report(outcome)
      },
    }
  }

  const wrap: FullKeyring['wrap'] = async (dataKey, request) => {
    const chosen = idFor(request)
    const id = isPending(chosen) ? await chosen : chosen
    return active.get({
      key: id,
      ...lookup(request, (signal) => store.getActive(id, { signal })),
      use: (branchKey) => [wrapUnder(branchKey, id, dataKey, request.context, order)],
    })
  }

  function open(id: string, wrappedKey: WrappedKey, request: KeyRequest): Awaitable<Uint8Array> {
    const version = versionOf(wrappedKey)
    if (!version) throw wrongKey('branch key')
    const fromStore = lookup(request, (signal) => store.getVersion(id, version, { signal }), version)
    const use = (branchKey: BranchKey): Uint8Array => {
      const dataKey = unwrapUnder(branchKey, wrappedKey, request.context)
      if (!dataKey) throw wrongKey('branch key')
      return dataKey
    }
    const current = active.peek(id)
    if (current?.version === version) {
      const dataKey = use(current)
      fromStore.report('hit', true)
      return dataKey
    }
    return versions.get({ key: version + id, ...fromStore, use })
  }

  const unwrap: FullKeyring['unwrap'] = async (wrappedKeys, request) => {
    const ofThisKind = wrappedKeys.filter(({ providerId }) => providerId === PROVIDER_ID)
    if (ofThisKind.length === 0) return undefined
    const chosen = idFor(request)
    const id = isPending(chosen) ? await chosen : chosen
    const info = toUtf8(id)
    const mine = ofThisKind.filter(({ providerInfo }) => sameBytes(providerInfo, info))
    const candidates = mine.map((wrappedKey) => ({ wrappedKey }))
    return unwrapFirst(candidates, request, ({ wrappedKey }) => open(id, wrappedKey, request), LIMIT)
  }

  /** Forgets the active key if the store has a later version, so that a rotation does not wait for `ttlMs`. */
  async function renew(id: string, outer: AbortSignal | undefined): Promise<void> {
    const held = active.peek(id)?.version
    if (!held) return
    const { version, key } = await withDeadline(rules.fetches.timeoutMs, outer, (signal) =>
      abortable(takeBranchKey(store.getActive(id, { signal })), signal),
    )
    key.fill(0)
    if (version !== held) active.delete(id)
  }

  return builtIn({ label, generate: generateLocally(wrap), wrap, unwrap }, { kind: 'hierarchical', idFor, renew })
}

/** A store may be anyone's code, so its answer is checked, and copied as soon as it is there. */
export async function takeBranchKey(answer: unknown, wanted?: string): Promise<BranchKey> {
  const { version, key }: { version?: unknown; key?: unknown } = Object(isPending(answer) ? await answer : answer)
  if (!isUuid(version)) {
    throw invalidKeyring('The branch key store must give { version, key } with a lower-case UUID as the version.')
  }
  if (wanted !== undefined && version !== wanted) {
    throw invalidKeyring(`The branch key store gave version ${version} when asked for ${wanted}.`)
  }
  if (!isBytesLike(key) || key.byteLength !== 32)
    throw invalidKeyring('The branch key store must give a key of 32 bytes.')
  return { version, key: copyBytes(key, 'key') }
}
