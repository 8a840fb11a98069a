// A key file can be a message itself, as a locked key is, and it can lie in the folder that is re-encrypted.
import { readFileSync, statSync } from 'node:fs'
import { describeKey, type Header, inspect } from 'keybraid'
import { attempt } from '../../files/errors.js'
import type { KeyArgument } from '../arguments.js'
import { Failure } from '../failure.js'
import { pathsOfKey } from '../keys/keys.js'
import { warnOnce } from '../terminal/print.js'

const MAX_FILE_LENGTH = 2 ** 20

/** The message id finds a copy of the file too, in any folder or bucket. */
const idOf = ({ messageId }: Header): string => Buffer.from(messageId).toString('hex')

/** The key's files that are messages, as pairs of message id and path. */
function encryptedFilesOf(key: KeyArgument): [string, string][] {
  return pathsOfKey(key).flatMap((path) => {
    const stats = attempt(() => statSync(path))
    const header = stats?.isFile() && stats.size <= MAX_FILE_LENGTH && attempt(() => inspect(readFileSync(path)))
    return header ? [[idOf(header), path]] : []
  })
}

/** Gives a function that throws for a key file which nothing could open after it is re-encrypted. */
export function keyFileGuard(keys: readonly KeyArgument[]): (header: Header) => void {
  const newKeys = keys.filter(({ isOld }) => !isOld)
  const files = newKeys.map(encryptedFilesOf)
  const paths = new Map(files.flat())
  const areAllEncrypted = files.every((each) => each.length > 0)
  const hasPassphrase = newKeys.some(({ kind }) => kind.startsWith('passphrase'))
  return (header) => {
    const path = paths.get(idOf(header))
    if (path === undefined) return
    if (areAllEncrypted) {
      throw new Failure(
        `It is the key "${path}", or a copy of it. Under the new keys, nothing could open it.`,
        'Move it out of the folder. To change the passphrase of a key, use "keybraid reencrypt --passphrase --old-passphrase FILE".',
      )
    }
    if (!hasPassphrase && header.wrappedKeys.some((key) => describeKey(key).startsWith('passphrase:'))) {
      warnOnce(`The locked key "${path}" is among the files. After it is re-encrypted, only another new key opens it.`)
    }
  }
}
