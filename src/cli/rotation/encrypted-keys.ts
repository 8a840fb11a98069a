// A key can be stored as a message itself, as a locked key is, and it can lie in the folder that is re-encrypted.
import { statSync } from 'node:fs'
import { decrypt, type Header, inspect, type Options } from 'keybraid'
import { audit } from 'keybraid/rotation'
import { attempt } from '../../files/errors.js'
import { Failure } from '../failure.js'
import { readKey } from '../keys/key-file.js'
import { isPassphrase, type Key, membersFor, needReader, pathsOfKey } from '../keys/keys.js'
import { orNothing } from '../keys/local-key.js'
import { isLocked } from '../keys/locked.js'
import { readIfShort } from '../keys/secret-file.js'
import { warnOnce } from '../terminal/print.js'
import type { Entries } from './entries.js'

const MAX_FILE_LENGTH = 2 ** 20
const NO_KEYS = { label: 'none', unwrap: () => undefined }

const idOf = ({ messageId }: Header): string => Buffer.from(messageId).toString('hex')

/** The message ids of the key's own files. An id finds a copy of the file too, in any folder or bucket. */
function messageIdsOf(key: Key): string[] {
  return pathsOfKey(key).flatMap((path) => {
    const file = readIfShort(path, MAX_FILE_LENGTH)
    const header = file && attempt(() => inspect(file))
    return header ? idOf(header) : []
  })
}

/** Whether a key decrypts whatever happens to the messages. A pipe may have come from one of them. */
function isIndependent(key: Key, messageIds: readonly string[]): boolean {
  if (key.kind !== 'key') return true
  const isFile = attempt(() => statSync(key.value))?.isFile() === true
  return isFile && key.local?.open !== undefined && messageIds.length === 0
}

/** The label of the key that a message holds. Only a short message is whole in `start`. */
async function keyInside(start: Uint8Array, keys: readonly Key[], options: Options): Promise<string | undefined> {
  const { plaintext } = await decrypt(needReader(membersFor(keys, start)), start, options)
  const key = await readKey(Buffer.from(plaintext), '').finally(() => plaintext.fill(0))
  return key.open && key.writer?.label
}

/** Gives a function that rejects for a stored key which nothing could open after it is re-encrypted. */
export function keyFileGuard(
  keys: readonly Key[],
  listAgain: () => Promise<Entries>,
  options: Options,
): (header: Header, start: Uint8Array) => Promise<void> {
  const newKeys = keys
    .filter(({ isOld }) => !isOld)
    .map((key) => {
      const ids = messageIdsOf(key)
      return { ...key, ids, isIndependent: isIndependent(key, ids) }
    })
  const oldKeys = keys.filter(({ isOld, local }) => isOld && local)
  const isAtRisk = !newKeys.some(isPassphrase) && newKeys.some(({ kind }) => kind === 'key')
  const looksInAll = !newKeys.some((key) => key.isIndependent)
  let storedKeys: Promise<Set<Key>> | undefined

  async function newKeysIn(header: Header, start: Uint8Array): Promise<Key[]> {
    const label = (looksInAll || isLocked(header)) && (await orNothing(() => keyInside(start, oldKeys, options)))
    return newKeys.filter(({ ids, local }) => ids.includes(idOf(header)) || (label && local?.writer?.label === label))
  }

  async function findStoredKeys(): Promise<Set<Key>> {
    const found = new Set<Key>()
    async function look(header: Header, start: Uint8Array) {
      for (const key of await newKeysIn(header, start)) found.add(key)
      return NO_KEYS
    }
    await audit(look, await listAgain(), options)
    return found
  }

  /** Two stored keys must not each rely on the other. So none is rewritten until all the files have been searched. */
  async function hasKeyOutside(inside: readonly Key[]): Promise<boolean> {
    const others = newKeys.filter((key) => !inside.includes(key))
    if (others.length === 0) return false
    if (others.some((key) => key.isIndependent)) return true
    storedKeys ??= findStoredKeys()
    const stored = await storedKeys
    return others.some((key) => !stored.has(key))
  }

  return async (header, start) => {
    const inside = isAtRisk ? await newKeysIn(header, start) : []
    const name = inside[0]?.value.replace(/\.pub$/, '')
    if (name === undefined) return
    if (!(await hasKeyOutside(inside))) {
      throw new Failure(
        `It is the key "${name}", or a copy of it. Under the new keys, nothing could open it.`,
        'Move it out of the folder. To change the passphrase of a key, use "keybraid reencrypt --passphrase --old-passphrase FILE".',
      )
    }
    if (isLocked(header)) {
      warnOnce(`The locked key "${name}" is among the files. After it is re-encrypted, only another new key opens it.`)
    }
  }
}
