// A key can be stored as a message itself, as a locked key is, and it can lie in the folder that is re-encrypted.
import { readFileSync, statSync } from 'node:fs'
import { decrypt, describeKey, type Header, inspect, type Options } from 'keybraid'
import { attempt } from '../../files/errors.js'
import { Failure } from '../failure.js'
import { readKey } from '../keys/key-file.js'
import { type Key, membersFor, needReader, pathsOfKey } from '../keys/keys.js'
import { orNothing } from '../keys/local-key.js'
import { warnOnce } from '../terminal/print.js'

const MAX_FILE_LENGTH = 2 ** 20

const idOf = ({ messageId }: Header): string => Buffer.from(messageId).toString('hex')
const isPassphrase = ({ kind }: Key): boolean => kind.startsWith('passphrase')
const isLocked = ({ wrappedKeys }: Header): boolean =>
  wrappedKeys.some((key) => describeKey(key).startsWith('passphrase:'))

/** The message ids of the key's own files. An id finds a copy of the file too, in any folder or bucket. */
function messageIdsOf(key: Key): string[] {
  return pathsOfKey(key).flatMap((path) => {
    const stats = attempt(() => statSync(path))
    const header = stats?.isFile() && stats.size <= MAX_FILE_LENGTH && attempt(() => inspect(readFileSync(path)))
    return header ? idOf(header) : []
  })
}

/** The label of the key that a locked message holds. Only a short message is whole in `start`. */
async function keyInside(start: Uint8Array, keys: readonly Key[], options: Options): Promise<string | undefined> {
  const { plaintext } = await decrypt(needReader(membersFor(keys.filter(isPassphrase), start)), start, options)
  const key = await readKey(Buffer.from(plaintext), '').finally(() => plaintext.fill(0))
  return key.open && key.writer?.label
}

/** Gives a function that rejects for a stored key which nothing could open after it is re-encrypted. */
export function keyFileGuard(
  keys: readonly Key[],
  options: Options,
): (header: Header, start: Uint8Array) => Promise<void> {
  const newKeys = keys.filter(({ isOld }) => !isOld).map((key) => ({ ...key, ids: messageIdsOf(key) }))
  const isAtRisk = !newKeys.some(isPassphrase) && newKeys.some(({ kind }) => kind === 'key')
  return async (header, start) => {
    if (!isAtRisk) return
    const label = isLocked(header) && (await orNothing(() => keyInside(start, keys, options)))
    const inside = newKeys.filter(
      ({ ids, local }) => ids.includes(idOf(header)) || (label && local?.writer?.label === label),
    )
    const name = inside[0]?.value.replace(/\.pub$/, '')
    if (name === undefined) return
    if (newKeys.every((key) => inside.includes(key) || key.ids.length > 0)) {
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
