// The options and the results of `compareKeys`, `audit` and `rotate`.
import type { Awaitable } from '../common/awaitable.js'
import type { WrappingKeyring } from '../contract/keyring.js'
import type { RehearsalResult } from '../contract/search.js'
import type { Header } from '../format/header.js'
import type { DecryptionKeyring, EncryptionKeyring, Options } from '../operations/options.js'

/** Any keyring. Its generator and its children are the wanted keys. */
export type AnyKeyring = EncryptionKeyring | WrappingKeyring | DecryptionKeyring

/**
 * A keyring, or a function that chooses one for each message after it is read. Nothing in `header` or `start` is
 * authenticated yet. Return the same keyring object again if you can, so that cached results for it are reused.
 */
export type KeyringChoice<Message, Keyring = AnyKeyring> =
  Keyring | ((header: Header, start: Uint8Array, message: Message) => Awaitable<Keyring>)

/** Options of {@link compareKeys}. Those of `decrypt` apply too. */
export interface CompareOptions extends Options {
  /**
   * Accepts a key as the wanted key if only its name matches. Set it if no other key has ever had that name. A list of
   * labels trusts only those keys.
   * @defaultValue false
   */
  trustNames?: boolean | readonly string[] | undefined
  /**
   * Accepts a key as the wanted key if a custom keyring unwraps it. Set it to `false` if that keyring also holds an
   * older key with the same name. Its keys are then `unverified`.
   * @defaultValue true
   */
  trustCustom?: boolean | undefined
}

/** How the keys of a message differ from those that a keyring would give a new one. */
export interface Comparison {
  /** True when the three lists are empty. */
  readonly current: boolean
  /** The labels of the wanted keys that the message lacks. */
  readonly missing: string[]
  /** The labels of the keys that it has and should not have. */
  readonly extra: string[]
  /** The labels of the wanted keys that it seems to have, without proof. See `trustNames` and `trustCustom`. */
  readonly unverified: string[]
}

/** The options that {@link audit} and {@link rotate} share. */
export interface RunOptions<Id = unknown> extends CompareOptions {
  /**
   * How many messages are handled concurrently.
   * @defaultValue 8
   */
  concurrency?: number | undefined
  /**
   * Receives the result of each message. If it returns a promise, the call waits for it. If it throws, the call stops
   * and rejects.
   */
  onResult?: ((result: MessageResult<Id>) => Awaitable<unknown>) | undefined
}

/** Options of {@link audit}. */
export interface AuditOptions<Id = unknown> extends RunOptions<Id> {
  /**
   * Also authenticates the body of each message. Otherwise only headers are read.
   * @defaultValue false
   */
  full?: boolean | undefined
}

/** Options of {@link rotate}. */
export interface RotateOptions<Id = unknown> extends AuditOptions<Id> {
  /**
   * Stores nothing. A message that is not current is re-encrypted as a test, and counted as `stale`.
   * @defaultValue false
   */
  dryRun?: boolean | undefined
  /**
   * Re-encrypts current messages too.
   * @defaultValue false
   */
  force?: boolean | undefined
  /**
   * Tests the header of a current message with each key that can decrypt, as {@link audit} does.
   * @defaultValue false
   */
  rehearse?: boolean | undefined
  /**
   * The labels of keys that messages may lose. A message fails, unchanged, if it would lose a key that is neither
   * listed here nor a `decryptOnly` member. A key that is replaced under the same label is not lost.
   * The label of a threshold covers its members. A `kmsDiscovery` member covers no key. `true` allows any loss.
   *
   * A header does not show whether an ECDH sender kept its private key. List that key to re-encrypt what it sent.
   */
  drop?: readonly string[] | boolean | undefined
  /**
   * Anyone can encrypt with a public key, so a message that only a key pair decrypted may be forged. Without this
   * option, such a message fails instead of gaining a secret key.
   * @defaultValue false
   */
  trustPublicKey?: boolean | undefined
}

/** What happened to one message. `missing`, `extra` and `unverified` describe it as it was found. */
export interface MessageResult<Id = unknown> extends Omit<Comparison, 'current'> {
  readonly id: Id
  /**
   * `'stale'` comes from an audit or a dry run. `'passed-over'` is an entry that holds no message. `'gone'` means that
   * the message was deleted, although the store may keep old versions of it.
   */
  readonly outcome: 'current' | 'stale' | 'rotated' | 'failed' | 'passed-over' | 'gone'
  /** The labels of the wanted keys that it had, unverified ones included. */
  readonly present: string[]
  /** The keys in `missing` that a `failover` replaced with a later member when it wrote the message. */
  readonly failedOver: string[]
  /** The labels of the keys that it gained, or would gain in a dry run. */
  readonly gained: string[]
  /** The labels of the keys that it lost, or would lose in a dry run. */
  readonly lost: string[]
  /** The keys in `lost` that are not members of the keyring. Only `drop` allowed their removal. */
  readonly dropped: string[]
  /** The labels of the keys that decrypted it. */
  readonly openedBy: string[]
  /**
   * From `rotate`: true if the keyring has a secret key, and only a key pair decrypted the message. See
   * `trustPublicKey`.
   */
  readonly publicKeyOnly: boolean
  /** From an audit, or with `rehearse`: the result of each key that can decrypt. */
  readonly rehearsal: RehearsalResult[]
  /** Why it failed. */
  readonly error?: unknown
  /** True if it failed because of an outage or of other writers, so that a later run may succeed. */
  readonly temporary: boolean
  /** Why the outcome is `'passed-over'`. */
  readonly reason?: string
  /** How many older copies the store keeps. They keep their old keys. */
  readonly oldVersions: number
}

/** The numbers of messages for one key. */
export interface KeyCounts {
  /** Messages that have the key at the end of the call. An old version of a wanted key does not count. */
  have: number
  /** Messages that the key decrypted. */
  opened: number
  gained: number
  lost: number
}

/** What {@link audit} and {@link rotate} return. */
export interface Report {
  /** True if every message is now current, and there was at least one. */
  readonly ok: boolean
  readonly counts: { current: number; stale: number; rotated: number; failed: number }
  /** The counts for each key, by its label. */
  readonly keys: Record<string, KeyCounts>
  /** How many entries held no message. They do not change `ok`, so check this if every entry should be a message. */
  readonly passedOver: number
  /** How many older copies the store keeps. They keep their old keys. */
  readonly oldVersions: number
}
