// Who can use a file after it is replaced. The ACLs are set and read by the real setfacl and getfacl.
import childProcess from 'node:child_process'
import fs from 'node:fs'
import { decryptFile, encryptFile, fileMessages } from 'keybraid/node'
import { describe, expect, test, vi } from 'vitest'
import { openOutput } from '../../src/cli/files/output.js'
import { expectCode } from '../support/helpers.js'
import {
  catchWarnings,
  failWith,
  folder,
  intercept,
  listAll,
  newKey,
  oldKey,
  openUntilEnd,
  SMALL,
  sealed,
  statsOf,
} from './support.js'

const [before, after] = [await sealed(oldKey), await sealed(newKey)]
const PRIVATE = ['user::rw-', 'group::---', 'other::---']
const LOST = [expect.stringMatching(/^KEYBRAID_ACL_LOST: The ACL of ".*\/out" was not kept.*setfacl/)]

function desk(mode, ...acl) {
  const place = folder({ plain: SMALL, sealed: after, 'd/out': before })
  fs.chmodSync(place.at('plain'), 0o644)
  fs.chmodSync(place.at('d/out'), mode)
  if (acl.length > 0) place.run('setfacl', ...acl)
  return { ...place, warnings: catchWarnings() }
}

async function replace(path) {
  const [message] = await listAll(fileMessages(path))
  await message.replace(after, await message.read())
}
const KEEPING = [
  ['fileMessages', ({ at }) => replace(at('d/out'))],
  ["the command's -o", async ({ at }) => (await openOutput(at('d/out'), [], 0o600)).write([after])],
]
const encrypting = ({ at }) => encryptFile(newKey, at('plain'), at('d/out'))

/** Runs another program in place of one. */
const swap = (name, other) =>
  intercept('spawn', (spawn, program, ...rest) => spawn(program === name ? other : program, ...rest), childProcess)

describe.each([...KEEPING, ['encryptFile', encrypting]])('%s', (_, write) => {
  test.each([
    ['that lets one user read', 0o600, '-m', 'u:1500:r', 'd/out'],
    ['that keeps one user out', 0o644, '-m', 'u:1500:-', 'd/out'],
    ["by not taking the folder's default one", 0o640, '-d', '-m', 'u:1500:r', 'd'],
    ["in place of the folder's default one", 0o600, '-m', 'g:1600:r', 'd/out', '-d', '-m', 'u:1500:r', 'd'],
  ])('keeps an ACL %s', async (_, mode, ...acl) => {
    const place = desk(mode, ...acl)
    const wanted = place.aclOf('d/out')
    await write(place)
    expect(place.read('d/out')).not.toEqual(before)
    expect([place.aclOf('d/out'), place.warnings, place.openFiles()]).toEqual([wanted, [], 0])
  })

  test.each([
    ['is missing', 'no-such-program'],
    ['fails', 'false'],
    ['copies nothing', 'true'],
  ])('leaves the file to its owner, and says so, if cp %s', async (_, other) => {
    const place = desk(0o604, '-m', 'u:1500:r,u:1501:-', 'd/out')
    swap('cp', other)
    await write(place)
    expect([place.aclOf('d/out'), place.warnings]).toEqual([PRIVATE, LOST])
  })
})

test("the folder's default ACL does not stand in for one that could not be copied", async () => {
  const place = desk(0o600, '-m', 'g:1600:r', 'd/out', '-d', '-m', 'u:1500:r', 'd')
  swap('cp', 'false')
  await replace(place.at('d/out'))
  expect([place.modeOf('d/out'), place.warnings]).toEqual([0o600, LOST])
})

test('files that are replaced at once each get their own ACL', async () => {
  const names = Array.from({ length: 8 }, (_, at) => `m${at}`)
  const { at, run, aclOf } = folder(Object.fromEntries(names.map((name) => [name, before])))
  for (const user of [0, 3, 4]) run('setfacl', '-m', `u:${1500 + user}:rw`, names[user])
  const wanted = names.map(aclOf)
  await Promise.all(names.map((name) => replace(at(name))))
  expect(names.map(aclOf)).toEqual(wanted)
})

test('where ls cannot show an ACL, the mode is kept, with one warning', async () => {
  vi.resetModules()
  const { writeWhole } = await import('../../src/files/whole-file.js')
  const { at, bytesAt, modeOf, warnings } = desk(0o640)
  swap('ls', 'false')
  const write = (options) =>
    writeWhole(bytesAt('d/out'), [after], { replaces: fs.statSync(at('d/out'), { bigint: true }), ...options })
  for (let round = 0; round < 2; round++) await write({ keepOwnerAndMode: true })
  expect([modeOf('d/out'), warnings]).toEqual([0o640, [expect.stringMatching(/^KEYBRAID_ACL_UNKNOWN: .*coreutils/)]])
})

test.each([1, 2])('an ACL is not taken to be absent if only ls number %i of 2 fails', async (nth) => {
  vi.resetModules()
  const [{ copyPermissions }, { hasAcl }] = await Promise.all([
    import('../../src/files/access.js'),
    import('../../src/files/acl.js'),
  ])
  const { at, bytesAt, warnings } = desk(0o640)
  const draft = { fd: openUntilEnd(at('plain'), 'r'), chmod() {} }
  let runs = 0
  intercept('spawn', (spawn, program, ...rest) => spawn(++runs === nth ? 'false' : program, ...rest), childProcess)
  const stats = statsOf(at('d/out'))
  // One ls answers 64 questions, so the two about this file go to different ones.
  const others = Array.from({ length: 63 }, () => hasAcl(draft.fd))
  await Promise.all([...others, copyPermissions(draft, 0o640, { path: bytesAt('d/out'), old: stats, now: stats })])
  expect([runs, warnings]).toEqual([2, [expect.stringMatching(/^KEYBRAID_ACL_UNKNOWN/)]])
})

test('a copied ACL that cannot be checked counts as lost', async () => {
  const place = desk(0o600, '-m', 'u:1500:r', 'd/out')
  let runs = 0
  intercept('spawn', (spawn, program, ...rest) => spawn(++runs > 2 ? 'false' : program, ...rest), childProcess)
  await replace(place.at('d/out'))
  expect([place.modeOf('d/out'), place.warnings]).toEqual([0o600, LOST])
})

test('an old file that cannot be examined is not taken to be absent', async () => {
  const place = desk(0o600)
  const isOutput = (path) => String(path) === place.at('d/out')
  intercept('stat', async (stat, path, how) => (isOutput(path) ? failWith('EIO')() : stat(path, how)), fs.promises)
  await expect(encrypting(place)).rejects.toMatchObject({ code: 'EIO' })
  expect([place.read('d/out'), place.modeOf('d/out')]).toEqual([before, 0o600])
})

test('a private file starts no program', async () => {
  const place = desk(0o600)
  const spawn = vi.fn()
  intercept('spawn', spawn, childProcess)
  await replace(place.at('d/out'))
  await encrypting(place)
  expect([spawn.mock.calls, place.warnings]).toEqual([[], []])
})

test('decryptFile gives plaintext to its owner alone, at every moment, and reports an ACL that this ends', async () => {
  const { at, aclOf, warnings } = desk(0o600, '-m', 'u:1500:r', 'd/out')
  const programs = new Set()
  intercept('spawn', (spawn, program, ...rest) => programs.add(program) && spawn(program, ...rest), childProcess)
  await decryptFile(newKey, at('sealed'), at('plain'))
  await decryptFile(newKey, at('sealed'), at('d/out'))
  expect([aclOf('d/out'), warnings, [...programs]]).toEqual([PRIVATE, LOST, ['ls']])
})

test("encryptFile does not take the limit of its input's ACL for a right of the group", async () => {
  const { at, run, aclOf, modeOf } = desk(0o640)
  await encryptFile(newKey, at('d/out'), at('shared'))
  run('setfacl', '-m', 'g::-,u:1500:r', 'd/out')
  await encryptFile(newKey, at('d/out'), at('private'))
  expect([modeOf('shared'), aclOf('private')]).toEqual([0o640, PRIVATE])
})

test.each([
  [0o640, 0o600],
  [0o604, 0o600],
  [0o644, 0o644],
])(
  "encryptFile keeps the old file's group, or else gives no right that another group lacked (%i)",
  async (mode, safe) => {
    const place = desk(mode)
    fs.chownSync(place.at('d/out'), -1, 1234)
    await encrypting(place)
    expect(fs.statSync(place.at('d/out'))).toMatchObject({ uid: 0, gid: 1234, mode: 0o100000 | mode })
    intercept('fchownSync', failWith('EPERM'))
    await encrypting(place)
    expect(place.modeOf('d/out')).toBe(safe)
  },
)

describe.each(KEEPING)('%s', (_, write) => {
  test.each([
    [1234, 0],
    [0, 5678],
  ])('keeps the owner %i, the group %i and the whole mode', async (uid, gid) => {
    const place = desk(0o600)
    fs.chownSync(place.at('d/out'), uid, gid)
    fs.chmodSync(place.at('d/out'), 0o6456)
    await write(place)
    expect(fs.statSync(place.at('d/out'))).toMatchObject({ uid, gid, mode: 0o106456 })
  })

  test('leaves a file whose owner it cannot keep, and asks for no change that is not needed', async () => {
    const place = desk(0o600)
    for (const name of ['fchownSync', 'fchmodSync']) intercept(name, failWith('EPERM'))
    await write(place)
    fs.writeFileSync(place.at('d/out'), before)
    fs.chownSync(place.at('d/out'), 1234, 1234)
    await expectCode(write(place), 'UNSUPPORTED', /owner and group.*as root/)
    expect(place.read('d/out')).toEqual(before)
  })
})

test.each([
  ['cannot start', 'EMFILE', () => intercept('spawn', failWith('EMFILE'), childProcess)],
  ['is killed', 'EINTR', () => intercept('spawn', (spawn) => spawn('sh', ['-c', 'kill $$']), childProcess)],
  [
    'cannot be given the old file',
    'EMFILE',
    () =>
      intercept('openSync', (open, path, how, mode) => (how > 2 ** 20 ? failWith('EMFILE')() : open(path, how, mode))),
  ],
])('a write fails, and does not guess at the ACL, if ls %s', async (_, code, prepare) => {
  const place = desk(0o600, '-m', 'u:1500:r', 'd/out')
  const wanted = place.aclOf('d/out')
  const restore = prepare()
  await expect(replace(place.at('d/out'))).rejects.toMatchObject({ code })
  expect([place.read('d/out'), place.listing('d'), place.openFiles()]).toEqual([before, ['out'], 0])
  restore()
  await replace(place.at('d/out'))
  expect([place.aclOf('d/out'), place.warnings]).toEqual([wanted, []])
})

test('the mode of a file that was removed during the write is not trusted, since it may have had an ACL', async () => {
  const { at, aclOf } = desk(0o600, '-m', 'u:1500:r', 'd/out')
  const output = await openOutput(at('d/out'), [], 0o600)
  fs.rmSync(at('d/out'))
  await output.write([after])
  expect(aclOf('d/out')).toEqual(PRIVATE)
})

test.each([
  ['a narrower mode', (path) => fs.chmodSync(path, 0o640), 0o640],
  ['a wider mode', (path) => fs.chmodSync(path, 0o666), 0o644],
  ['another group', (path) => fs.chownSync(path, -1, 1234), 0o600],
])('access does not widen if the old file gets %s during the write', async (_, change, mode) => {
  const { at, modeOf } = desk(0o644)
  const output = await openOutput(at('d/out'), [], 0o600)
  change(at('d/out'))
  await output.write([after])
  expect(modeOf('d/out')).toBe(mode)
})

test('a former owner does not get the new file, if the old one is given away during the write', async () => {
  const { at } = desk(0o600)
  fs.chownSync(at('d/out'), 1234, 1234)
  const output = await openOutput(at('d/out'), [], 0o600)
  fs.chownSync(at('d/out'), 5678, -1)
  await output.write([after])
  expect(fs.statSync(at('d/out')).uid).toBe(5678)
})

test("the owner of another file that took the old one's name does not get the new file", async () => {
  const { at } = desk(0o600)
  fs.chownSync(at('d/out'), 1234, -1)
  const output = await openOutput(at('d/out'), [], 0o600)
  fs.chownSync(at('plain'), 5678, -1)
  fs.renameSync(at('plain'), at('d/out'))
  await output.write([after])
  expect(fs.statSync(at('d/out')).uid).toBe(1234)
})

test("an ACL is not moved to another group, since it may keep the file's own group out", async () => {
  const place = desk(0o644, '-m', 'u:1500:r,g::-', 'd/out')
  fs.chownSync(place.at('d/out'), -1, 1234)
  intercept('fchownSync', failWith('EPERM'))
  await encrypting(place)
  expect([place.aclOf('d/out'), place.warnings]).toEqual([PRIVATE, LOST])
})

test("the mode is set where Node's permission model refuses fchmod", async () => {
  const place = desk(0o640)
  fs.chownSync(place.at('d/out'), -1, 1234)
  for (const name of ['fchownSync', 'fchmodSync']) intercept(name, failWith('ERR_ACCESS_DENIED'))
  await encrypting(place)
  expect([place.modeOf('d/out'), await place.opens('d/out', newKey)]).toEqual([0o600, SMALL])
})

test('an ACL that the old file gets during the write is not lost in silence', async () => {
  const { at, run, aclOf, warnings } = desk(0o600)
  const output = await openOutput(at('d/out'), [], 0o600)
  run('setfacl', '-m', 'u:1500:r', 'd/out')
  await output.write([after])
  expect([aclOf('d/out'), warnings]).toEqual([PRIVATE, LOST])
})
