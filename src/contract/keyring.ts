import type { Awaitable } from '../common/awaitable.js'
import type { Context } from '../format/context.js'
import type { WrappedKey } from '../format/header.js'
import type { Suite } from '../format/suites.js'
import type { Budget, Tries } from './budget.js'
import type { EventHook, Skips } from './events.js'

// These fields have symbols as keys, so that a spread keeps them and a clone for a worker leaves them out.
export const ON_EVIDENCE = /* @__PURE__ */ Symbol.for('keybraid.on-evidence')
export const BUDGET = /* @__PURE__ */ Symbol.for('keybraid.budget')

/** What a keyring is told about the message whose data key it handles. */
export interface KeyRequest {
  /** The whole context, with required pairs and a signed suite's public key. Bind it to the wrapped key. */
  readonly context: Context
  readonly suite: Suite
  /** Aborts when the caller aborts or the member times out. */
  readonly signal?: AbortSignal | undefined
  /** Present if the caller listens for events. It never throws. */
  readonly onEvent?: EventHook | undefined
  /** Receives the members that encrypting passes over. @internal */
  readonly skips?: Skips | undefined
  /** Tells the circuit breakers of the enclosing members what an innermost keyring showed. @internal */
  readonly [ON_EVIDENCE]?: ((label: string, evidence: Evidence) => void) | undefined
  /** When decrypting: the same object in every request for one message. @internal */
  readonly [BUDGET]?: Budget | undefined
  /** Inside a threshold: what this keyring has already tried in this message. @internal */
  readonly tries?: Tries | undefined
  /** Inside a threshold: its option of this name. @internal */
  readonly maxTries?: number | undefined
}

/**
 * `'answered'` and `'outage'` say how a call ended. A keyring with a cache also reports each `'cache-hit'`, and
 * `'fetched'` when its service has answered a fetch, which may have run in the background.
 */
export type Evidence = 'answered' | 'outage' | 'cache-hit' | 'fetched'

/** A new data key of `suite.keyLength` bytes, and at least one wrapped copy of it. */
export interface GeneratedKey {
  dataKey: Uint8Array
  wrappedKeys: WrappedKey[]
}

/** A data key, and the wrapped key that it came from. */
export interface UnwrappedKey {
  dataKey: Uint8Array
  wrappedKey: WrappedKey
}

/** A keyring that can make a data key, so it can encrypt or be a generator. */
export interface GeneratingKeyring {
  /** Names the key in errors and events. It must be safe to log. */
  readonly label: string
  /** Makes a random data key and wraps it. */
  generate(request: KeyRequest): Awaitable<GeneratedKey>
}

/** A keyring that can wrap another keyring's data key, so it can be a child. */
export interface WrappingKeyring {
  /** Names the key in errors and events. It must be safe to log. */
  readonly label: string
  /** Returns at least one wrapped copy of `dataKey`. */
  wrap(dataKey: Uint8Array, request: KeyRequest): Awaitable<WrappedKey[]>
}

/** A keyring that can recover a data key, so it can decrypt. */
export interface UnwrappingKeyring {
  /** Names the key in errors and events. It must be safe to log. */
  readonly label: string
  /** Returns `undefined` if no wrapped key belongs to this keyring. Throws if one does, but cannot be unwrapped. */
  unwrap(wrappedKeys: readonly WrappedKey[], request: KeyRequest): Awaitable<UnwrappedKey | undefined>
}

/** A keyring that both `encrypt` and `decrypt` accept. */
export interface Keyring extends GeneratingKeyring, UnwrappingKeyring {}

/** A keyring that can take any role, as most single keys can. */
export interface FullKeyring extends Keyring, WrappingKeyring {}

/** A keyring that can write messages but not read them, such as a public key. */
export interface EncryptOnlyKeyring extends GeneratingKeyring, WrappingKeyring {}

export interface Labelled {
  readonly label: string
}

export type Ability = 'generate' | 'wrap' | 'unwrap'

export interface KeyringWith {
  generate: GeneratingKeyring
  wrap: WrappingKeyring
  unwrap: UnwrappingKeyring
}
