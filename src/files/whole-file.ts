// The one way in which the library and the command write a file: it appears whole and synced, or not at all.
import * as fs from 'node:fs'
import { throwIfAborted } from '../common/signals.js'
import { copyGroup, copyOwner, copyPermissions } from './access.js'
import type { Chunks } from './chunks.js'
import { Draft, sync } from './draft.js'
import type { Naming } from './draft-name.js'
import { systemCode } from './errors.js'
import { folderOf, sameFile } from './paths.js'

export interface WriteOptions extends Naming {
  /** The mode of a new file, before the umask. */
  readonly mode: number
  /** With `false`, it fails with `EEXIST` if the name is taken. */
  readonly overwrite?: boolean
  /** The file that has the name now. The new one gets no permission that this one lacks. */
  readonly replaces?: fs.BigIntStats | undefined
  /** Gives the new file the owner, group and whole mode of the one that it replaces, or fails. */
  readonly keepOwnerAndMode?: boolean
  /** Reads the synced draft back. If it rejects, nothing is replaced. */
  readonly verify?: (fd: number) => Promise<void>
  /** Runs in the same tick as the rename. If it throws, nothing is replaced. */
  readonly beforeRename?: () => void
  readonly signal?: AbortSignal | undefined
}

export const OWNER_ONLY = 0o600

/** Writes a draft in the same folder, syncs it, and renames it. Call `syncFolder` afterwards. */
export async function writeWhole(
  path: Buffer,
  content: Chunks | Iterable<Uint8Array>,
  options: WriteOptions,
): Promise<void> {
  const { replaces, signal } = options
  const model = options.keepOwnerAndMode ? replaces : undefined
  const draft = new Draft(folderOf(path), model ? OWNER_ONLY : options.mode & Number(replaces?.mode ?? ~0), options)
  try {
    if (model) copyOwner(draft.fd, model)
    await draft.write(content)
    // After the content, because a write clears the set-id bits.
    if (replaces) {
      const now = fs.statSync(path, { bigint: true, throwIfNoEntry: false }) ?? replaces
      if (model && sameFile(model, now)) copyOwner(draft.fd, now)
      const mode = model ? Number(model.mode) : copyGroup(draft.fd, replaces)
      await copyPermissions(draft, mode, { path, old: replaces, now })
    }
    await draft.sync()
    await options.verify?.(draft.fd)
    draft.close()
    throwIfAborted(signal)
    options.beforeRename?.()
    if (options.overwrite === false) draft.linkTo(path)
    else draft.renameTo(path)
  } finally {
    draft.dispose()
  }
}

/** Makes the new names in a folder survive a power cut. Does nothing where a folder cannot be synced, as on Windows. */
export async function syncFolder(folder: Buffer): Promise<void> {
  try {
    const fd = fs.openSync(folder, 'r')
    await sync(fd, folder).finally(() => fs.closeSync(fd))
  } catch (error) {
    if (!/^E(INVAL|NOTSUP|ISDIR|PERM|ACCES|BADF|ROFS)$/.test(systemCode(error))) throw error
  }
}
