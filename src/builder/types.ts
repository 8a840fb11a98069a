import type { FullKeyring, GeneratingKeyring, UnwrappingKeyring, WrappingKeyring } from '../keyrings/keyring.js'
import type { Misuse, Rules } from '../keyrings/rules.js'

export interface MemberOptions {
  /** How long the member may take. After that, encrypting fails and decrypting goes on to the next member. */
  timeoutMs?: number | undefined
}

/** Something that the compiler knows about a builder. */
export type Fact = 'tracked' | 'generator' | 'child' | 'unwrap'

declare const facts: unique symbol

/** Knowing more makes a subtype, which is what lets `b = b.child(k)` type-check. */
export interface Knows<in Known extends Fact> {
  readonly [facts]: (fact: Known) => void
}

type Unwraps<K> = [K] extends [UnwrappingKeyring] ? 'unwrap' : never

/** What `build()` gives. A builder whose history the compiler has not seen is checked at run time alone. */
export type Built<Known extends Fact> = 'tracked' extends Known
  ? ('generator' extends Known ? GeneratingKeyring : 'child' extends Known ? WrappingKeyring : unknown) &
      ('unwrap' extends Known ? UnwrappingKeyring : unknown)
  : FullKeyring

/**
 * Assembles a multi-keyring: every member wraps the message's data key, and any one opens it. Each call
 * returns a new builder, so a shared base can be branched.
 *
 * The bare type `KeyringBuilder` holds any builder, and leaves the rules about it to run time.
 */
export interface KeyringBuilder<Known extends Fact = never> extends Knows<Known> {
  /** Adds the keyring that makes the data key and wraps it first. At most once. */
  generator<Now extends Fact, K extends GeneratingKeyring>(
    this: Knows<Now> & ('generator' extends Now ? Misuse<Rules['secondGenerator']> : unknown),
    keyring: K | Misuse<Rules['generator']>,
    options?: MemberOptions,
  ): KeyringBuilder<Now | 'generator' | Unwraps<K>>

  /** Adds a keyring that wraps the same data key. */
  child<Now extends Fact, K extends WrappingKeyring>(
    this: Knows<Now>,
    keyring: K | Misuse<Rules['child']>,
    options?: MemberOptions,
  ): KeyringBuilder<Now | 'child' | Unwraps<K>>

  /** Adds a keyring that only opens messages: a retired key, a discovery keyring or another multi-keyring. */
  decryptOnly<Now extends Fact>(
    this: Knows<Now>,
    keyring: UnwrappingKeyring | Misuse<Rules['decryptOnly']>,
    options?: MemberOptions,
  ): KeyringBuilder<Now | 'unwrap'>

  /**
   * A frozen keyring. It can encrypt if it has a generator, be a child if it has children and no
   * generator, and decrypt if any member can.
   */
  build<Now extends Fact>(
    this: Knows<Now> & ([Now, 'tracked'] extends ['tracked', Now] ? Misuse<Rules['empty']> : unknown),
  ): Built<Now>
}
