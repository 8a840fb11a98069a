import { createReadStream, ReadStream } from 'node:fs'
import { stat } from 'node:fs/promises'
import { pipeline, type Transform } from 'node:stream'
import { ignore } from '../common/awaitable.js'
import { invalidArgument } from '../common/errors.js'
import type { Misuse, Rules } from '../contract/abilities.js'
import { modeOfSource } from '../files/access.js'
import { folderOf, pathOf, sameFile } from '../files/paths.js'
import { OWNER_ONLY, syncFolder, writeWhole } from '../files/whole-file.js'
import type { Header } from '../format/header.js'
import type { Opened } from '../materials/unlock.js'
import type { DecryptionKeyring, EncryptionKeyring, Options } from '../operations/options.js'
import { findDestination } from './destination.js'
import { markSpent, type Source, take } from './source.js'
import { createDecryptStream, createEncryptStream } from './streams.js'

/** A file's path or `file:` URL, or a stream such as an upload or an S3 `Body`. A stream can be used only once. */
export type FileSource = string | URL | AsyncIterable<Uint8Array | string>

/** What {@link encryptFile} returns. */
export interface EncryptFileResult {
  header: Header
  /** The labels of the members that were skipped. Empty when the message has all its keys. */
  skipped: string[]
  /** The size of the file that was written. */
  ciphertextLength: number
}

const READ_LENGTH = 256 * 1024

/**
 * Encrypts into a file atomically: the file appears only when it is complete and synced. It replaces any file at `to`,
 * except the input. It has no more permissions than the replaced file or the input had.
 */
export async function encryptFile(
  keyring: EncryptionKeyring | Misuse<Rules['encrypt']>,
  from: FileSource,
  to: string | URL,
  options?: Options,
): Promise<EncryptFileResult> {
  const stream = createEncryptStream(keyring, options)
  await transfer(from, stream, to, 0o666, options?.signal)
  return { header: await stream.header, skipped: await stream.skipped, ciphertextLength: await stream.ciphertextLength }
}

/**
 * Decrypts a message, as bytes, base64 or hex, into a file atomically: the file appears only when it is complete,
 * synced and authenticated. It replaces any file at `to`, except the input. Only its owner can read it.
 */
export async function decryptFile(
  keyring: DecryptionKeyring | Misuse<Rules['decrypt']>,
  from: FileSource,
  to: string | URL,
  options?: Options,
): Promise<Opened> {
  const stream = createDecryptStream(keyring, options)
  await transfer(from, stream, to, OWNER_ONLY, options?.signal)
  return stream.opened
}

async function transfer(
  from: FileSource,
  stream: Transform,
  to: string | URL,
  maxMode: number,
  signal: AbortSignal | undefined,
): Promise<void> {
  // Every failure destroys `stream`, and comes out when that is read.
  const feed = (source: Source) => pipeline(source, stream, ignore).on('error', ignore)
  try {
    // Before any wait, or a source that failed in the meantime would have no listener.
    if (isStream(from)) feed(take(from, stream))
    const inputPath = isStream(from) ? from instanceof ReadStream && from.path : pathOf(from, 'The input')
    const { path, existing } = await findDestination(pathOf(to, 'The output'))
    // A stream's file may have been unlinked since it was opened.
    const looking = inputPath ? stat(inputPath, { bigint: true }) : undefined
    const input = await (isStream(from) ? looking?.catch(() => undefined) : looking)
    if (input && sameFile(input, existing)) {
      throw invalidArgument('The output is the same file as the input. Write to another name, and then rename it.')
    }
    const inputMode = inputPath && input && maxMode !== OWNER_ONLY ? await modeOfSource(inputPath, input) : 0
    const mode = maxMode & (OWNER_ONLY | inputMode)
    if (!isStream(from)) feed(createReadStream(String(inputPath), { highWaterMark: READ_LENGTH }))
    await writeWhole(path, stream, { mode, replaces: existing, extension: 'part', signal })
    // The file is in place by now, so an error here must not say that it is not.
    await syncFolder(folderOf(path)).catch(ignore)
  } catch (error) {
    stream.on('error', ignore).destroy(error as Error)
    throw error
  } finally {
    if (isStream(from)) markSpent(from)
  }
}

function isStream(from: FileSource): from is Source {
  return Symbol.asyncIterator in Object(from)
}
