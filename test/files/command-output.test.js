// Where the command's output goes. These run in this process, so that a mutation of the code can fail them.
import fs from 'node:fs'
import { Writable } from 'node:stream'
import tty from 'node:tty'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { openOutput } from '../../src/cli/files/output.js'
import { expectBytes, tick } from '../support/helpers.js'
import { failWith, folder, intercept, LARGE, openUntilEnd, statsOf, systemError } from './support.js'

const NEW = Buffer.from('new')
const write = async (path, mode = 0o600) => (await openOutput(path, [], mode)).write([NEW])
const usage = (message) => ({ message: expect.stringMatching(message), hint: expect.stringMatching(/\w/), status: 2 })

describe('-o', () => {
  test.each([0o600, 0o400])('gives a new file the mode %i', async (mode) => {
    const { at, read, modeOf, listing } = folder()
    const output = await openOutput(at('out'), [], mode)
    expect([output.isTerminal, listing()]).toEqual([false, []])
    await output.write([NEW])
    expect([read('out'), modeOf('out')]).toEqual([NEW, mode])
  })

  test('replaces the target of a link, also under a Latin-1 name, and keeps the link', async () => {
    const { at, bytesAt, listing } = folder({ 'd/other': '' })
    fs.writeFileSync(bytesAt('d/M\xfcller'), 'old')
    fs.symlinkSync(bytesAt('d/M\xfcller'), at('link'))
    await write(at('link'))
    expect(fs.readFileSync(bytesAt('d/M\xfcller'))).toEqual(NEW)
    expect([fs.lstatSync(at('link')).isSymbolicLink(), listing('d')]).toEqual([true, ['M\xfcller', 'other']])
  })

  test('refuses a link to nothing', async () => {
    const { at, listing } = folder()
    fs.symlinkSync('none', at('link'))
    await expect(write(at('link'))).rejects.toMatchObject({ ...usage(/link to nothing/), status: 1 })
    expect([fs.readlinkSync(at('link')), listing()]).toEqual(['none', ['link']])
  })

  test.each(['d', 'd/', 'new/', 'new\\'])('refuses the folder %s', async (name) => {
    const { root, listing } = folder({ 'd/file': '' })
    await expect(write(`${root}/${name}`)).rejects.toMatchObject(usage(/is a folder/))
    expect([listing(), listing('d')]).toEqual([['d'], ['file']])
  })

  test.each([
    ['a file that is read-only', 'out', 'out'],
    ['a file in a folder that is read-only', 'out', '.'],
    ['a new file in such a folder', 'new', '.'],
  ])('refuses %s before any work is done', async (_, name, readOnly) => {
    const { at } = folder({ out: 'old' })
    // Root may write anywhere, so the system would refuse nothing here.
    intercept('accessSync', (access, path, how) =>
      String(path) === at(readOnly) && how === fs.constants.W_OK ? failWith('EACCES')() : access(path, how),
    )
    await expect(openOutput(at(name), [], 0o600)).rejects.toMatchObject({ code: 'EACCES' })
  })

  test('writes into a pipe, and does not put a file in its place', async () => {
    const { at, run } = folder()
    run('mkfifo', 'pipe')
    const reader = openUntilEnd(at('pipe'), fs.constants.O_RDONLY | fs.constants.O_NONBLOCK)
    const output = await openOutput(at('pipe'), [{ as: 'the input', stats: statsOf(at('pipe')) }], 0o600)
    await output.write([NEW, NEW])
    const got = Buffer.alloc(7)
    expect([String(got.subarray(0, fs.readSync(reader, got))), output.isTerminal]).toEqual(['newnew', false])
    expect(fs.statSync(at('pipe')).isFIFO()).toBe(true)
  })

  test('refuses a disk that is also the input', async () => {
    const { at, read } = folder({ disk: 'old' })
    const stats = Object.assign(statsOf(at('disk')), { isFile: () => false, isBlockDevice: () => true })
    intercept('statSync', () => stats)
    await expect(openOutput(at('disk'), [{ as: 'the input', stats }], 0o600)).rejects.toMatchObject(usage(/same file/))
    expect(String(read('disk'))).toBe('old')
  })
})

describe('standard output', () => {
  /** Makes descriptor 1 stand for `fd`, in a new copy of the modules. */
  async function redirectTo(fd) {
    const own = (given) => (given === 1 ? fd : given)
    for (const name of ['fstatSync', 'write']) intercept(name, (real, given, ...rest) => real(own(given), ...rest))
    intercept('isatty', (real, given) => real(own(given)), tty)
    vi.resetModules()
    return { ...(await import('../../src/cli/files/output.js')), ...(await import('../../src/cli/files/chunks.js')) }
  }

  function replaceStream(write) {
    const stream = vi.spyOn(process, 'stdout', 'get').mockReturnValue(new Writable({ write }))
    onTestFinished(() => stream.mockRestore())
  }

  test.each([
    ['no -o', () => undefined],
    ['-o -', () => '-'],
    ['-o with the name of the same file', (log) => log],
  ])('keeps what the shell is appending to, with %s', async (_, pathFor) => {
    const { at, read } = folder({ log: 'old ' })
    const { openOutput } = await redirectTo(openUntilEnd(at('log'), 'a'))
    const output = await openOutput(pathFor(at('log')), [], 0o600)
    await output.write([NEW, NEW])
    expect([String(read('log')), output.isTerminal]).toEqual(['old newnew', false])
  })

  test.each([undefined, '-'])('is refused as %s if the shell sends it to the input', async (path) => {
    const { at } = folder({ log: 'old' })
    const { openOutput } = await redirectTo(openUntilEnd(at('log'), 'a'))
    const inUse = [{ as: 'the key' }, { as: 'the input', stats: statsOf(at('log')) }]
    await expect(openOutput(path, inUse, 0o600)).rejects.toMatchObject(usage(/same file as the input/))
  })

  test('finishes short writes, in the order of the calls', async () => {
    const { at, read } = folder()
    const { standardOutput } = await redirectTo(openUntilEnd(at('log'), 'w'))
    intercept('write', (real, fd, bytes, from, length, to) => real(fd, bytes, from, Math.min(length, 9999), to))
    await Promise.all([standardOutput(LARGE), standardOutput(NEW)])
    expectBytes(read('log'), Buffer.concat([LARGE, NEW]))
  })

  describe.each([
    ['a pipe', 'isFIFO'],
    ['a socket', 'isSocket'],
    ['a terminal', undefined],
  ])('that is %s, and so may not block,', (_, kind) => {
    async function open() {
      const { openOutput } = await redirectTo(openUntilEnd(folder().at('log'), 'w'))
      if (kind) intercept('fstatSync', (real, ...args) => Object.assign(real(...args), { [kind]: () => true }))
      else intercept('isatty', () => true, tty)
      return openOutput(undefined, [], 0o600)
    }

    test("is written through Node's stream, to the end", async () => {
      const [output, written] = [await open(), []]
      replaceStream((chunk, _, done) => tick().then(() => written.push(chunk) && done()))
      await output.write([NEW, NEW])
      expect([written, output.isTerminal]).toEqual([[NEW, NEW], !kind])
    })

    test('fails the command if a write fails', async () => {
      const output = await open()
      replaceStream((_, __, done) => done(systemError('EIO')))
      await expect(output.write([NEW])).rejects.toMatchObject({ code: 'EIO' })
      // An error event that nothing hears would end the process with a stack trace.
      expect(process.stdout.listenerCount('error')).toBe(1)
    })
  })
})
