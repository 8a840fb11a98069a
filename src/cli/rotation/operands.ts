import { extname } from 'node:path'
import { attempt } from '../../files/errors.js'
import { sameFile } from '../../files/paths.js'
import type { KeyArgument } from '../arguments.js'
import { wrongUsage } from '../failure.js'
import { asciiOf, startsAsMessage } from '../files/form.js'
import { statIfThere } from '../files/output.js'
import { readKey } from '../keys/key-file.js'
import { pathsOfKey } from '../keys/keys.js'
import { orNothing } from '../keys/local-key.js'
import { readIfShort } from '../keys/secret-file.js'

const MAX_KEY_LENGTH = 16 * 1024

/**
 * With `--key *.pub`, the shell turns every key except the first into a path, and files would not get those keys.
 * A path that is also given as a key, or is the other half of one, is no such mistake.
 */
export async function refuseKeyFiles(paths: readonly string[], keys: readonly KeyArgument[]): Promise<void> {
  const names = keys.flatMap(pathsOfKey).flatMap((path) => [path, `${path}.pub`])
  const given = names.flatMap((path) => attempt(() => statIfThere(path)) ?? [])
  const extensions = ['.key', ...keys.flatMap(({ kind, value }) => (kind === 'key' && extname(value)) || [])]
  for (const path of paths) {
    if (!(await isKeyFile(path, extensions)) || given.some((key) => sameFile(key, statIfThere(path)))) continue
    throw wrongUsage(`"${path}" is a key, but is given as a path.`, 'Write --key or --old-key before each key file.')
  }
}

async function isKeyFile(path: string, extensions: readonly string[]): Promise<boolean> {
  const file = readIfShort(path, MAX_KEY_LENGTH)
  if (!file || startsAsMessage(file)) return false
  if (/^\s*-----BEGIN [A-Z ]*KEY-----/.test(asciiOf(file))) return true
  const key = await orNothing(() => readKey(file, path))
  if (!key?.description?.startsWith('raw-aes:')) return key !== undefined
  // Any text of 16, 24 or 32 characters can be read as a weak AES key. Only its name tells a checksum from a strong one.
  return !key.weakness && extensions.includes(extname(path))
}
