import { createReadStream, readFileSync, statSync } from 'node:fs'
import { buffer } from 'node:stream/consumers'
import { attempt } from '../../files/errors.js'
import { Failure } from '../failure.js'

const MAX_LENGTH = 128 * 1024

/** Reads a key or a passphrase, which may come through a pipe. */
export async function readSecretFile(path: string): Promise<Buffer> {
  const file = await buffer(createReadStream(path, { end: MAX_LENGTH }))
  if (file.length <= MAX_LENGTH) return file
  throw new Failure(`"${path}" is too long to be a key or a passphrase.`, 'Check the order of the arguments.')
}

/** For a path that may be a key. Gives `undefined` for a pipe, a longer file, or one that cannot be read. */
export function readIfShort(path: string, maxLength: number): Buffer | undefined {
  return attempt(() => {
    const stats = statSync(path)
    return stats.isFile() && stats.size <= maxLength ? readFileSync(path) : undefined
  })
}
