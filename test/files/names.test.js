// Names that are not UTF-8, and the names of drafts.
import { createHash } from 'node:crypto'
import fs from 'node:fs'
import os from 'node:os'
import { encryptFile, fileMessages } from 'keybraid/node'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { checkNames } from '../../src/cli/files/names.js'
import { openOutput } from '../../src/cli/files/output.js'
import { newDraftName, sweep } from '../../src/files/draft-name.js'
import { expectCode } from '../support/helpers.js'
import { failWith, folder, intercept, listAll, newKey } from './support.js'

test('links to Latin-1 names lead to two files, whether or not those exist', async () => {
  const { at, bytesAt, listing } = folder({ plain: 'data' })
  fs.writeFileSync(bytesAt('M\xfcller'), '')
  fs.symlinkSync(bytesAt('M\xfcller'), at('a'))
  fs.symlinkSync(Buffer.from('M\xf6ller', 'latin1'), at('b'))
  for (const link of ['a', 'b']) await encryptFile(newKey, at('plain'), at(link))
  expect(listing()).toEqual(['M\xf6ller', 'M\xfcller', 'a', 'b', 'plain'])
  expect(fs.statSync(at('a')).size).toBe(fs.statSync(at('b')).size)
})

test('a name with half of a surrogate pair is refused', async () => {
  const { at, listing } = folder({ plain: 'data' })
  await expectCode(encryptFile(newKey, at('plain'), at('a\ud83d')), 'INVALID_ARGUMENT', /surrogate/)
  expect(listing()).toEqual(['plain'])
})

test.each([
  ['was Latin-1', () => Buffer.from('M\xfcller', 'latin1'), '', ['input', 'output']],
  [
    'was Latin-1, beside one that has U+FFFD',
    () => Buffer.from('M\xef\xbf\xbdller.txt\0-oM\xfcller\0', 'latin1'),
    '',
    ['input', 'output'],
  ],
  ['really has U+FFFD', () => Buffer.from('M\ufffdller'), '', []],
  ['came through npx', () => Buffer.from('M\ufffdller'), 'npm-cli.js', ['output']],
  ['cannot be read as bytes', failWith('ENOENT'), '', ['output']],
])('the command and an argument that %s', (_, commandLine, npm, refused) => {
  onTestFinished(() => vi.unstubAllEnvs())
  vi.stubEnv('npm_execpath', npm)
  intercept('readFileSync', (read, path, how) => (path === '/proc/self/cmdline' ? commandLine() : read(path, how)))
  const options = { context: {} }
  checkNames({ operands: ['Müller'], output: 'Möller', options })
  const uses = {
    input: { operands: ['a', 'M\ufffdller'], options },
    output: { operands: [], output: 'M\ufffdller', options },
  }
  for (const [use, args] of Object.entries(uses)) {
    if (refused.includes(use)) expect(() => checkNames(args)).toThrow(/not UTF-8/)
    else checkNames(args)
  }
})

describe('a sweep', () => {
  const [, , start, , host] = String(newDraftName({})).split('-')
  const named = (...fields) => {
    const stem = ['.keybraid', ...fields].join('-')
    return `${stem}-${createHash('sha256').update(stem).digest('hex').slice(0, 16)}.tmp`
  }
  /** Above Linux's highest process id. */
  const NO_PROCESS = 2 ** 22 + 1
  const dead = named(NO_PROCESS, 1, 'ab')

  function isSwept(name, hoursOld = 0) {
    const { at, bytesAt, listing } = folder({ [name]: '' })
    const time = Date.now() / 1000 - hoursOld * 3600
    fs.utimesSync(at(name), time, time)
    sweep(bytesAt('.'))
    return listing().length === 0
  }

  test.each([
    ['a process that has ended', dead, 0],
    ['such a process on this host', named(NO_PROCESS, 1, 'ab', host), 0],
    ['a process whose id another one now has', named(process.pid, `${start}1`, 'ab', host), 0],
    ['another host, after a day', named(process.pid, start, 'ab', 'other'), 25],
  ])('removes the draft of %s', (_, name, hoursOld) => expect(isSwept(name, hoursOld)).toBe(true))

  test.each([
    ['a running process', String(newDraftName({})), 25],
    ['a running rotation', String(newDraftName({ canRewrite: true })), 25],
    ['another host, for a day', named(NO_PROCESS, 1, 'ab', 'other'), 23],
    ['a user, with a wrong check', dead.replace('-ab-', '-cd-'), 25],
    ['a user, with another end', `${dead}.bak`, 25],
    ['a user, with another start', `old${dead}`, 25],
  ])('keeps the file of %s', (_, name, hoursOld) => expect(isSwept(name, hoursOld)).toBe(false))

  test('removes the draft of a process that has ended but has not been waited for', () => {
    const asZombie = (text) => text.replace(/\) \w /, ') Z ')
    intercept('readFileSync', (read, path, how) => (/^\/proc/.test(path) ? asZombie(read(path, how)) : read(path, how)))
    expect(isSwept(named(process.pid, start, 'ab'))).toBe(true)
  })

  test.each([
    ['on another host', () => intercept('hostname', () => 'another', os)],
    ['in another container', () => intercept('readlinkSync', () => 'pid:[1]')],
  ])('%s keeps a new draft, unless its write can be repeated', (_, move) => {
    const names = [{}, { canRewrite: true }].map((naming) => String(newDraftName(naming)))
    move()
    intercept('readFileSync', (read, path, how) => (/^\/proc/.test(path) ? '1 (other) Z' : read(path, how)))
    expect(names.map((name) => isSwept(name))).toEqual([false, true])
  })

  test('asks whether the process runs, where there is no /proc', () => {
    intercept('readFileSync', (read, path, how) => (/^\/proc/.test(path) ? failWith('ENOENT')() : read(path, how)))
    expect([isSwept(dead), isSwept(named(process.pid, start, 'ab'))]).toEqual([true, false])
    intercept('kill', failWith('EPERM'), process)
    expect(isSwept(dead)).toBe(false)
  })
})

test("the command's -o refuses a file that is in use, under another name too", async () => {
  const { at } = folder({ key: 'secret', other: '' })
  fs.linkSync(at('key'), at('link'))
  const inUse = [{ as: 'the key', stats: fs.statSync(at('key'), { bigint: true }) }]
  await expect(openOutput(at('link'), inUse, 0o600)).rejects.toThrow('same file as the key')
  await openOutput(at('other'), inUse, 0o600)
})

test('a followed link leads to its own Latin-1 target, and not to the name that Node makes of it', async () => {
  const { at, bytesAt } = folder({ 'M\ufffdller': 'another file' })
  fs.writeFileSync(bytesAt('M\xfcller'), '')
  fs.symlinkSync(bytesAt('M\xfcller'), at('link'))
  const [{ path }] = await listAll(fileMessages(at('link'), { followLinks: true }))
  expect(path).toEqual(bytesAt('M\xfcller'))
})

test("encryptFile's draft ends in .part", async () => {
  const { at } = folder({ plain: 'data' })
  const drafts = []
  intercept('renameSync', (_, from) => drafts.push(String(from)))
  await encryptFile(newKey, at('plain'), at('out'))
  expect(drafts).toEqual([expect.stringMatching(/\/\.keybraid-.*\.part$/)])
})

test('a UTF-8 name is its own id', async () => {
  const { root, at } = folder({ Müller: '' })
  expect((await listAll(fileMessages(root))).map(({ id }) => id)).toEqual([at('Müller')])
})
