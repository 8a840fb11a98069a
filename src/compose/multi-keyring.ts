// The multi-keyring has two rules. Encrypting needs every key. Decrypting needs any one.

import { type Awaitable, after, all, isPending } from '../common/awaitable.js'
import { can } from '../contract/abilities.js'
import { generateWith, wrapWith } from '../contract/call.js'
import { composite, compositionOf, listLabels, type OwnedKey, sizeOf } from '../contract/composition.js'
import { markForFirstRelease } from '../contract/first-release.js'
import type { FullKeyring, KeyRequest, Labelled } from '../contract/keyring.js'
import { isCold, type Member, memberOf, type Timing } from '../contract/member.js'
import { skipOf, skipReporter, tryWrite } from '../contract/skips.js'
import { unwrapWithAny } from '../contract/unwrap.js'
import type { WrappedKey } from '../format/header.js'

/** The builder has checked that it can do what its role asks. */
type Key = Member<FullKeyring> & Pick<Entry, 'role' | 'optional'>

/** The generator makes the data key, and then every child wraps it. */
async function generate(generator: Key, children: Key[], request: KeyRequest): Promise<OwnedKey> {
  // Not waiting for local keys saves a draw of random bytes and several promises.
  const generated = generateWith(generator, request)
  const { dataKey, wrappedKeys } = isPending(generated) ? await generated : generated
  try {
    const wrapped = wrap(children, dataKey, request)
    return { dataKey, wrappedKeys: [...wrappedKeys, ...(isPending(wrapped) ? await wrapped : wrapped)] }
  } catch (error) {
    dataKey.fill(0)
    throw error
  }
}

/** The children wrap at the same time, and one failure fails them all. */
function wrap(children: Key[], dataKey: Uint8Array, request: KeyRequest): Awaitable<WrappedKey[]> {
  const wrapping = children.map((child) => () => (child.optional ? wrapOrSkip : wrapWith)(child, dataKey, request))
  return after(all(wrapping), (lists) => {
    const joined: WrappedKey[] = []
    for (const list of lists) for (const wrappedKey of list) joined.push(wrappedKey)
    return joined
  })
}

/** An optional child is left out if it fails, and is not tried if it is cold. The caller finds it in `skipped`. */
async function wrapOrSkip(child: Key, dataKey: Uint8Array, request: KeyRequest): Promise<WrappedKey[]> {
  const report = skipReporter(request)
  const tried = isCold(child) ? undefined : await tryWrite(request, (own) => wrapWith(child, dataKey, own))
  if (tried && 'result' in tried) {
    report(tried.skips)
    return tried.result
  }
  report([skipOf(child.keyring, tried)])
  return []
}

export interface Entry extends Timing {
  readonly keyring: Labelled
  readonly role: 'generator' | 'child' | 'decryptOnly'
  readonly optional?: boolean
}

/** Assembles checked entries. With `alsoWraps`, the generator must be able to wrap, and then so can the result. */
export function multiKeyring(entries: readonly Entry[], alsoWraps = false): Partial<FullKeyring> {
  const keys = entries.map((entry) => ({ ...entry, ...memberOf(entry.keyring, entry) }) as Key)
  const generator = keys.find(({ role }) => role === 'generator')
  const children = keys.filter(({ role }) => role === 'child')
  const writers = generator ? [generator, ...children] : children
  const members = generator ? [generator, ...keys.filter((key) => key !== generator)] : keys
  const readers = members.filter(({ keyring }) => can(keyring, 'unwrap'))
  const wraps = generator ? alsoWraps : children.length > 0

  const keyring = composite(`multi(${listLabels(members)})`, {
    kind: 'multi',
    writers,
    readers,
    size: writers.reduce((size, member) => size + (member.optional ? 0 : sizeOf(member)), 0),
    generate: generator && ((request) => generate(generator, children, request)),
    wrap: wraps ? async (dataKey, request) => wrap(writers, dataKey, request) : undefined,
    search: readers.length > 0 ? (...search) => unwrapWithAny(readers, ...search) : undefined,
    asksInOrder: true,
  })
  for (const ability of ['generate', 'wrap', 'unwrap'] as const) {
    markForFirstRelease(keyring[ability], compositionOf(keyring, ability))
  }
  return keyring
}

/** Keys that one factory was given, each a member of its own, so that errors and events name the key. */
export function keyGroup(keys: readonly FullKeyring[]): FullKeyring {
  const entries = keys.map((keyring, at): Entry => ({ role: at === 0 ? 'generator' : 'child', keyring }))
  return (keys.length === 1 ? keys[0] : multiKeyring(entries, true)) as FullKeyring
}
