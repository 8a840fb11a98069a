import type { Bytes } from '../common/bytes.js'
import { Budget } from '../contract/budget.js'
import { BUDGET, type KeyRequest } from '../contract/keyring.js'
import type { Search } from '../contract/search.js'
import { type Context, joinContexts, serializeContext } from '../format/context.js'
import type { EncodedHeader, WrappedKey } from '../format/header.js'
import { notInMessage } from './expected-context.js'
import { headerNotAuthentic, openHeader } from './header-auth.js'
import { entryIndex } from './header-entry.js'
import type { CommitmentPolicy } from './policy.js'
import type { DecryptionSource } from './source.js'

export interface KeySettings extends Pick<KeyRequest, 'context' | 'signal' | 'onEvent'> {
  readonly commitmentPolicy: CommitmentPolicy
  readonly requiredContextKeys: readonly string[]
}

export interface SearchResult {
  /** The caller wipes the key. */
  readonly found: { readonly messageKey: Bytes; readonly openedBy: string; readonly wrappedKey: WrappedKey } | undefined
  readonly search: Search
  /** The stored pairs and the unstored ones. */
  readonly context: Context
  /** Whether a keyring gave a key that did not authenticate the header. */
  readonly rejectedKey: boolean
}

/** Searches a keyring for a key that authenticates the header along with the `unstored` pairs. */
export async function findKey(
  source: DecryptionSource,
  encoded: EncodedHeader,
  unstored: Context,
  { signal, onEvent, commitmentPolicy }: KeySettings,
  terms?: Partial<Search>,
): Promise<SearchResult> {
  const { suite, wrappedKeys } = encoded.header
  const stored = encoded.header.context
  const context = joinContexts(stored, unstored)
  try {
    serializeContext(context)
  } catch {
    // The stored pairs fit, so no message had the others as well.
    throw notInMessage(Object.keys(unstored))
  }
  let messageKey: Bytes | undefined
  let rejectedKey = false
  let found: SearchResult['found']
  let over = false

  function check(dataKey: Bytes): void {
    const key = openHeader(encoded, dataKey, unstored)
    if (!key) {
      dataKey.fill(0)
      rejectedKey = true
      throw headerNotAuthentic()
    }
    // A cache checks what it has fetched a second time, and its fetch may outlive this call.
    if (messageKey || over) key.fill(0)
    else messageKey = key
  }

  const search: Search = { wrappedKeys, attempts: [], check, ...terms }
  try {
    const request = Object.freeze({ context, suite, signal, onEvent, [BUDGET]: new Budget() })
    const key = await source(search, request, commitmentPolicy)
    key?.dataKey.fill(0)
    if (key && messageKey) {
      found = {
        messageKey,
        openedBy: key.openedBy,
        wrappedKey: wrappedKeys[entryIndex(wrappedKeys, key)] as WrappedKey,
      }
    }
    return { found, search, context, rejectedKey }
  } finally {
    over = true
    if (!found) messageKey?.fill(0)
  }
}
