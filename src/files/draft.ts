import * as fs from 'node:fs'
import { promisify } from 'node:util'
import { ignore } from '../common/awaitable.js'
import { type Chunks, writeChunks, writerTo } from './chunks.js'
import { type Naming, newDraftName } from './draft-name.js'
import { attempt, systemCode } from './errors.js'
import { inFolder } from './paths.js'

/** A large file is synced as it grows, so that the last sync has little left to wait for. */
const SYNC_EVERY = 32 * 2 ** 20

/** Syncs the open file or folder at `path`. */
export async function sync(fd: number, path: Buffer): Promise<void> {
  try {
    await promisify(fs.fsync)(fd)
  } catch (error) {
    // Under Node's permission model, only a file handle can be synced.
    if (systemCode(error) !== 'ERR_ACCESS_DENIED') throw error
    const handle = await fs.promises.open(path, fs.fstatSync(fd).isDirectory() ? 'r' : 'r+')
    await handle.sync().finally(() => handle.close())
  }
}

const openDrafts = new Set<Buffer>()

function removeOpenDrafts(): void {
  for (const path of openDrafts) attempt(() => fs.unlinkSync(path))
}

/** A temporary file. It is removed when it is closed or the process exits, unless it has been renamed. */
export class Draft {
  readonly fd: number
  readonly #path: Buffer
  #isOpen = true

  /** Synchronous, so that the process cannot exit between creating the file and arranging to remove it. */
  constructor(folder: Buffer, mode: number, naming: Naming) {
    this.#path = inFolder(folder, newDraftName(naming))
    this.fd = fs.openSync(this.#path, 'wx+', mode)
    if (openDrafts.size === 0) process.on('exit', removeOpenDrafts)
    openDrafts.add(this.#path)
  }

  async write(content: Chunks | Iterable<Uint8Array>): Promise<void> {
    const write = writerTo(this.fd)
    let syncing: Promise<void> | undefined
    let unsynced = 0
    try {
      await writeChunks(content, async (chunk) => {
        await write(chunk)
        unsynced += chunk.length
        if (unsynced < SYNC_EVERY) return
        unsynced = 0
        await syncing
        syncing = this.sync()
        syncing.catch(ignore)
      })
    } finally {
      // Linux reports a failed write to one sync only, so no sync's error may be dropped.
      await syncing
    }
  }

  sync(): Promise<void> {
    return sync(this.fd, this.#path)
  }

  chmod(mode: number): void {
    // Some file systems refuse every change of mode, even to the same one.
    if ((fs.fstatSync(this.fd).mode & 0o7777) === mode) return
    try {
      fs.fchmodSync(this.fd, mode)
    } catch (error) {
      // Under Node's permission model, a mode can be set only by name.
      if (systemCode(error) !== 'ERR_ACCESS_DENIED') throw error
      fs.chmodSync(this.#path, mode)
    }
  }

  /** Some network file systems report a failed write only here, so it comes before the rename. */
  close(): void {
    if (!this.#isOpen) return
    this.#isOpen = false
    fs.closeSync(this.fd)
  }

  renameTo(path: Buffer): void {
    fs.renameSync(this.#path, path)
  }

  /** Like `renameTo`, but fails with `EEXIST` if the name is taken. */
  linkTo(path: Buffer): void {
    try {
      fs.linkSync(this.#path, path)
    } catch (error) {
      if (!/^E(PERM|NOTSUP|OPNOTSUPP|NOSYS|ISDIR)$/.test(systemCode(error))) throw error
      // This file system has no hard links. An empty file claims the name instead.
      fs.closeSync(fs.openSync(path, 'wx', 0o600))
      try {
        this.renameTo(path)
      } catch (failure) {
        attempt(() => fs.unlinkSync(path))
        throw failure
      }
    }
  }

  /** Closes the file and removes its temporary name. */
  dispose(): void {
    attempt(() => this.close())
    attempt(() => fs.unlinkSync(this.#path))
    openDrafts.delete(this.#path)
    if (openDrafts.size === 0) process.off('exit', removeOpenDrafts)
  }
}
