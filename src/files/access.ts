// Who may use a file that replaces another: never anyone who could not use the old one.
import * as fs from 'node:fs'
import { quote } from '../common/errors.js'
import { copyAcl, hasAcl } from './acl.js'
import type { Draft } from './draft.js'
import { refusal, systemCode } from './errors.js'
import { nameOf } from './paths.js'

/** On a file with an ACL, these bits of the mode limit the ACL's entries. The ACL has no effect if they are 0. */
const GROUP = 0o070
const GROUP_AND_OTHERS = 0o077
/** Opens a file only to refer to it, which needs no right to read it. */
const O_PATH = 0o10000000

const mayHaveAcl = (mode: number): boolean => process.platform === 'linux' && (mode & GROUP) !== 0

export function copyOwner(fd: number, { uid, gid }: fs.BigIntStats): void {
  const own = fs.fstatSync(fd, { bigint: true })
  if (own.uid === uid && own.gid === gid) return
  try {
    fs.fchownSync(fd, Number(uid), Number(gid))
  } catch (error) {
    if (systemCode(error) !== 'EPERM') throw error
    throw refusal('The new file cannot be given the owner and group of the old one.', 'Run as its owner, or as root.')
  }
}

/** Tries to give the file the old one's group, and gives the mode that is then safe: its own, or a narrower one. */
export function copyGroup(fd: number, old: fs.BigIntStats): number {
  const { gid, mode } = fs.fstatSync(fd)
  if (gid === Number(old.gid)) return mode
  try {
    fs.fchownSync(fd, -1, Number(old.gid))
    return mode
  } catch {
    // People move between "group" and "others", so each gets only the rights that both had.
    const shared = mode & (mode >> 3) & 0o7
    return (mode & ~GROUP_AND_OTHERS) | (shared << 3) | shared
  }
}

/** The file that is replaced, at the start of the write and at its end. */
interface Replaced {
  readonly path: Buffer
  readonly old: fs.BigIntStats
  readonly now: fs.BigIntStats
}

/**
 * Gives the file the mode `most`, and the ACL of the file at `path`. If that ACL is lost, only the owner keeps access.
 * A right that was taken away between `old` and `now` stays away.
 */
export async function copyPermissions(draft: Draft, most: number, { path, old, now }: Replaced): Promise<void> {
  const mode = most & Number(now.mode) & (now.gid === old.gid ? ~0 : ~GROUP_AND_OTHERS)
  const isSafe = !mayHaveAcl(Number(now.mode)) || (await withFile(path, (from) => keepAcl(draft.fd, mode, from, path)))
  draft.chmod(mode & 0o7777 & (isSafe ? ~0 : ~GROUP_AND_OTHERS))
}

/** Gives `false` if the file's ACL is known to differ from the old one's. */
async function keepAcl(fd: number, mode: number, old: number, path: Buffer): Promise<boolean> {
  // The new file inherits an ACL if its folder has a default one.
  const [had, inherited] = await Promise.all([hasAcl(old), hasAcl(fd)])
  if (had === undefined || inherited === undefined) {
    if (mayHaveAcl(mode)) warnOfUnknownAcl(path)
    return true
  }
  const needsCopy = had || inherited
  // An ACL has an entry for the file's own group, so it means something else for a file of another group.
  const canCopy = mayHaveAcl(mode) && (!had || fs.fstatSync(fd).gid === fs.fstatSync(old).gid)
  const isKept = canCopy ? !needsCopy || (await copyAcl(old, fd)) : !had
  if (!isKept) {
    const message = `The ACL of ${quote(nameOf(path), 4096)} was not kept, so only its owner can use the new file. Set the ACL again with setfacl.`
    process.emitWarning(message, { code: 'KEYBRAID_ACL_LOST' })
  }
  return isKept
}

let hasWarned = false

function warnOfUnknownAcl(path: Buffer): void {
  if (hasWarned) return
  hasWarned = true
  const message = `Cannot tell whether ${quote(nameOf(path), 4096)}, or any file replaced after it, had an ACL. An ACL would be lost, and the file's group would get its rights. Install GNU coreutils to keep ACLs.`
  process.emitWarning(message, { code: 'KEYBRAID_ACL_UNKNOWN' })
}

/** The mode for a new file that is made from this one. The group bits of a file with an ACL are not the group's rights. */
export async function modeOfSource(path: string | Buffer, stats: fs.BigIntStats): Promise<number> {
  const mode = Number(stats.mode)
  const groupHasMore = ((mode >> 3) & ~mode & 0o6) !== 0
  if (!groupHasMore || !mayHaveAcl(mode)) return mode
  const isSafe = await withFile(path, async (fd) => !(await hasAcl(fd)))
  return isSafe ? mode : mode & ~GROUP_AND_OTHERS
}

/** Gives `false` if the file is gone, because its ACL can no longer be read. */
async function withFile(path: string | Buffer, isSafe: (fd: number) => Promise<boolean>): Promise<boolean> {
  let fd: number
  try {
    fd = fs.openSync(path, O_PATH)
  } catch (error) {
    if (systemCode(error) === 'ENOENT') return false
    throw error
  }
  try {
    return await isSafe(fd)
  } finally {
    fs.closeSync(fd)
  }
}
