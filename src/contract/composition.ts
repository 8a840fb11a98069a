import type { Bytes } from '../common/bytes.js'
import { listSome, printable, quote } from '../common/errors.js'
import type { WrappedKey } from '../format/header.js'
import { invalidKeyring } from './abilities.js'
import { Budget } from './budget.js'
import { readFirstRelease } from './first-release.js'
import {
  type Ability,
  BUDGET,
  type FullKeyring,
  type KeyRequest,
  type Labelled,
  type UnwrappingKeyring,
} from './keyring.js'
import type { Member } from './member.js'
import { type FoundKey, type RehearsalResult, type Search, unwrapFailure } from './search.js'

/** A new data key that belongs to the caller, and its wrapped copies. */
export interface OwnedKey {
  dataKey: Bytes
  wrappedKeys: WrappedKey[]
}

/**
 * A keyring made of keyrings. Its functions reach their members through call.ts, so their answers need no
 * second check, and errors and events name the innermost keys. Copies of the package share this shape.
 */
export interface Composition {
  /** Absent if a version before 0.3 made the keyring. */
  readonly kind?: 'multi' | 'failover' | 'threshold'
  /** Of a threshold: how many of its members it takes to open a message. */
  readonly required?: number
  /** The members that encrypting may ask. */
  readonly writers: readonly Member[]
  /** The members that decrypting may ask. */
  readonly readers: readonly Member<UnwrappingKeyring>[]
  /** The fewest wrapped keys that it writes. */
  readonly size: number
  readonly generate?: ((request: KeyRequest) => Promise<OwnedKey>) | undefined
  readonly wrap?: ((dataKey: Uint8Array, request: KeyRequest) => Promise<WrappedKey[]>) | undefined
  readonly search?: ((search: Search, request: KeyRequest) => Promise<FoundKey | undefined>) | undefined
  /** True if `search` only asks the readers in order. Then an outer keyring asks them itself, with the cold ones last. */
  readonly asksInOrder?: boolean
  /** For one whose members do not each open the message alone. It is given its readers, with their deadlines. */
  readonly rehearse?: (
    readers: Composition['readers'],
    search: Search,
    request: KeyRequest,
  ) => Promise<RehearsalResult[]>
}

/** A composition, and what {@link composite} works out from it. */
export interface Composed extends Composition, Partial<Pick<FullKeyring, 'unwrap'>> {
  readonly depth: number
  /** The {@link LIMITED_NAME} of each innermost keyring that writes and has one. */
  readonly scarceNames: readonly string[]
}

/** Other versions of the package read this value, so its fields keep their names. */
const COMPOSITION = /* @__PURE__ */ Symbol.for('keybraid.composite')
/** Set on a keyring that tries only {@link MAX_KEYS_PER_NAME} wrapped keys of its name. The value is that name. */
export const LIMITED_NAME = /* @__PURE__ */ Symbol.for('keybraid.scarce-name')
export const MAX_KEYS_PER_NAME = 4
/** Nested calls must fit on the stack of every runtime. */
const MAX_DEPTH = 256

type Declared = Labelled & Partial<FullKeyring> & { [COMPOSITION]?: () => Composed; [LIMITED_NAME]?: string }

/** What one method of a keyring stands for. A method that anyone has wrapped or replaced stands for itself alone. */
export function compositionOf(keyring: Declared, ability: Ability): Composed | undefined {
  const composed = keyring[COMPOSITION]?.()
  const method = keyring[ability]
  return method && (composed?.[ability] === method ? composed : readFirstRelease(method))
}

function writingOf({ keyring }: Member): Composed | undefined {
  return compositionOf(keyring, 'generate') ?? compositionOf(keyring, 'wrap')
}

/** The fewest wrapped keys that a member writes. */
export function sizeOf(member: Member): number {
  return writingOf(member)?.size ?? 1
}

/** The longest time that the timeouts in a member allow one call to take. */
export function totalTimeoutOf(member: Member): number {
  const members = new Set([
    ...(writingOf(member)?.writers ?? []),
    ...(compositionOf(member.keyring, 'unwrap')?.readers ?? []),
  ])
  return member.timeoutMs ?? [...members].reduce((sum, each) => sum + totalTimeoutOf(each), 0)
}

export function listLabels(members: readonly Member[]): string {
  const labels = listSome(members, ({ keyring }) => keyring.label)
  return printable(labels, 400)
}

/** The frozen keyring of a composition, with only the methods that it supports. */
export function composite(label: string, composition: Composition): Labelled & Partial<FullKeyring> {
  const { writers, readers, generate, wrap, search } = composition
  const inner = [...writers.map(writingOf), ...readers.map(({ keyring }) => compositionOf(keyring, 'unwrap'))]
  const depth = 1 + inner.reduce((deepest, each) => Math.max(deepest, each?.depth ?? 0), 0)
  if (depth > MAX_DEPTH) {
    throw invalidKeyring(`Keyrings can be nested ${MAX_DEPTH} deep. Add the keys to one builder instead.`)
  }
  const scarceNames = writers.flatMap(
    (member) => writingOf(member)?.scarceNames ?? (member.keyring as Declared)[LIMITED_NAME] ?? [],
  )
  const crowded = scarceNames.sort().find((name, at) => name === scarceNames[at + MAX_KEYS_PER_NAME])
  if (crowded) {
    throw invalidKeyring(
      `Only ${MAX_KEYS_PER_NAME} members can share ${quote(crowded)} and still open a message. Give each its own name.`,
    )
  }
  const methods = { ...(generate && { generate }), ...(wrap && { wrap }), ...(search && { unwrap: unwrapBy(search) }) }
  const composed = Object.freeze({ ...composition, ...methods, depth, scarceNames })
  // Behind a function, so that printing the keyring prints no member's fields.
  return Object.freeze({ label, ...methods, [COMPOSITION]: () => composed })
}

/** The public `unwrap`, for callers that bring no search of their own. */
function unwrapBy(find: NonNullable<Composition['search']>): UnwrappingKeyring['unwrap'] {
  return async (wrappedKeys, request) => {
    const search: Search = { wrappedKeys, attempts: [] }
    const found = await find(search, Object.freeze({ ...request, [BUDGET]: new Budget(request[BUDGET]) }))
    if (found) return { dataKey: found.dataKey, wrappedKey: found.wrappedKey }
    if (search.attempts.every(({ outcome }) => outcome === 'no-match')) return undefined
    throw unwrapFailure(search)
  }
}
