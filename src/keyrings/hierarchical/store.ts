import type { Awaitable } from '../../common/awaitable.js'

/** One version of a branch key. */
export interface BranchKey {
  /** A lower-case UUID. */
  version: string
  /** 32 bytes. */
  key: Uint8Array
}

/** The last argument of each call to a store. */
export interface StoreCallOptions {
  /** Aborts the call, which then rejects with the signal's reason. */
  signal?: AbortSignal | undefined
}

/** Where a hierarchical keyring gets its branch keys. Both methods throw if there is no such key. */
export interface BranchKeyStore {
  /** The version that new messages use. */
  getActive(id: string, options?: StoreCallOptions): Awaitable<BranchKey>
  /** The version that a message names. */
  getVersion(id: string, version: string, options?: StoreCallOptions): Awaitable<BranchKey>
}
