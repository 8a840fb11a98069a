// How the command reads its input. These run in this process, so that a mutation of the code can fail them.
import fs from 'node:fs'
import { Socket } from 'node:net'
import { Readable } from 'node:stream'
import { inspect } from 'keybraid'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { toStream } from '../../src/cli/files/chunks.js'
import { forEach } from '../../src/cli/files/for-each.js'
import { openInput } from '../../src/cli/files/input.js'
import { Lookahead } from '../../src/cli/files/lookahead.js'
import { NotAMessage, readStart, withMessageFile } from '../../src/cli/files/message.js'
import { aes, chunked, collect, expectBytes, expectCode, seeded, tick, utf8 } from '../support/helpers.js'
import { failWith, folder, intercept, LARGE, newKey, openUntilEnd, SMALL, sealed, statsOf } from './support.js'

const message = await sealed(newKey, LARGE)

async function* breakingAfter(bytes) {
  yield bytes
  failWith('EIO')()
}

describe('the input', () => {
  test('is a whole file, though the disk gives short reads', async () => {
    const { at } = folder({ plain: LARGE })
    intercept('read', (real, fd, bytes, from, length, position) =>
      real(fd, bytes, from, Math.min(length, 9999), position),
    )
    const input = await openInput(at('plain'))
    onTestFinished(() => fs.closeSync(input.fd))
    expect([input.stats.ino, input.isTerminal]).toEqual([statsOf(at('plain')).ino, false])
    expectBytes(await collect(input.read()), LARGE)
  })

  test('is a whole pipe, read without holding a thread', async () => {
    const { at, run } = folder()
    run('mkfifo', 'pipe')
    const writing = fs.promises.writeFile(at('pipe'), LARGE)
    const chunks = (await openInput(at('pipe'))).read()
    expect([chunks instanceof Socket, chunks.writable]).toEqual([true, false])
    expectBytes(await collect(chunks), LARGE)
    await writing
  })

  test('cannot be a folder', async () => {
    await expect(openInput(folder().root)).rejects.toMatchObject({
      message: 'The input is a folder.',
      hint: expect.stringContaining('tar'),
    })
  })

  describe.each([undefined, '-'])('is standard input for the path %s', (path) => {
    function redirectFrom(fd) {
      for (const name of ['fstatSync', 'read']) intercept(name, (real, given, ...rest) => real(given || fd, ...rest))
      const stdin = vi.spyOn(process, 'stdin', 'get').mockReturnValue(Readable.from([SMALL]))
      onTestFinished(() => stdin.mockRestore())
    }

    test('from where the shell left a file', async () => {
      const fd = openUntilEnd(folder({ plain: LARGE }).at('plain'), 'r')
      fs.readSync(fd, Buffer.alloc(5))
      redirectFrom(fd)
      expectBytes(await collect((await openInput(path)).read()), LARGE.subarray(5))
    })

    test("through Node's stream for a pipe", async () => {
      const { at, run } = folder()
      run('mkfifo', 'pipe')
      redirectFrom(openUntilEnd(at('pipe'), 'r+'))
      expect((await openInput(path)).read()).toBe(process.stdin)
    })
  })

  test('reaches the library whole, and a failed read is not its end', async () => {
    const long = seeded('long', 5 * 2 ** 20)
    expectBytes(await collect(toStream(chunked(long, 2 ** 20))), long)
    await expect(collect(toStream(breakingAfter(SMALL)))).rejects.toMatchObject({ code: 'EIO' })
  })
})

describe('looking ahead', () => {
  test.each([
    [0, 10, false],
    [10, 20, false],
    [25, 30, false],
    [29, 30, false],
    [30, 30, true],
  ])('past %i of 30 bytes reads %i, and loses none', async (length, held, ended) => {
    const input = new Lookahead(chunked(SMALL.subarray(0, 30), 10))
    await input.readPast(0)
    await input.readPast(length)
    expect([input.start.length, input.ended]).toEqual([held, ended])
    expectBytes(await collect(input.chunks()), SMALL.subarray(0, 30))
  })

  test('does not read again after the end, where a terminal would wait', async () => {
    const next = vi.fn(async () => ({ done: true }))
    const input = new Lookahead({ [Symbol.asyncIterator]: () => ({ next }) })
    await input.readPast(5)
    await collect(input.chunks())
    expect(next).toHaveBeenCalledTimes(1)
  })
})

describe('the start of a message', () => {
  const notAMessage = (work) =>
    work.then(expect.unreachable, (error) => {
      expect([error instanceof NotAMessage, error.code]).toEqual([true, 'MALFORMED_MESSAGE'])
      return error.message
    })

  test.each([
    ['bytes', message],
    ['base64', utf8(message.toString('base64'))],
    ['base64 after blank lines', utf8('\n'.repeat(900) + message.toString('base64'))],
  ])('in %s is read without using it up', async (_, stored) => {
    const { header, start, chunks } = await readStart(chunked(stored, (index) => (index < 5000 ? 1 : 50_000)))
    expect([header, start.length < 5000]).toEqual([inspect(message), true])
    expectBytes(await collect(chunks), stored)
  })

  test('may be long', async () => {
    const long = await sealed(aes('n'.repeat(30_000)))
    expect((await readStart(chunked(long, 500))).header).toEqual(inspect(long))
    await expectCode(readStart(breakingAfter(long.subarray(0, 2000)), { maxHeaderLength: 999 }), 'LIMIT_EXCEEDED')
  })

  // A restore leaves out a file that is no message, but it must fail on a damaged one.
  test('that is cut or damaged is not taken for another kind of file', async () => {
    await expectCode(readStart(chunked(message.subarray(0, 60))), 'TRUNCATED_MESSAGE')
    const damaged = Buffer.from(message).fill(0, 35, 2000)
    await expectCode(readStart(breakingAfter(damaged.subarray(0, 1024))), 'MALFORMED_MESSAGE')
  })

  test('is told from another kind of file by its first 1,024 bytes', async () => {
    expect(await notAMessage(readStart(chunked(utf8(''))))).toBe('The input is not a message.')
    expect(await notAMessage(readStart(breakingAfter(utf8('{"a":1} '.repeat(128)))))).toMatch(/format 1 or 2/)
    await expect(readStart(breakingAfter(utf8('{"a":1} '.repeat(127))))).rejects.toMatchObject({ code: 'EIO' })
  })

  test('is read from a file, which stays open only while it is used', async () => {
    const { at, bytesAt, openFiles } = folder({ message })
    const use = async ({ chunks, stats }) => [Buffer.from(await collect(chunks)).equals(message), stats.ino]
    expect(await withMessageFile(bytesAt('message'), {}, use)).toEqual([true, statsOf(at('message')).ino])
    await expect(withMessageFile(bytesAt('message'), {}, failWith('EIO'))).rejects.toMatchObject({ code: 'EIO' })
    expect(openFiles()).toBe(0)
  })

  test("is not read from a link or a pipe that took a file's place, and a lost file is an error", async () => {
    const { at, bytesAt, run, openFiles } = folder({ message })
    fs.symlinkSync('message', at('link'))
    run('mkfifo', 'pipe')
    const open = (name) => withMessageFile(bytesAt(name), {}, expect.unreachable)
    expect(await notAMessage(open('link'))).toMatch(/symbolic link/)
    expect(await notAMessage(open('pipe'))).toMatch(/not a regular file/)
    await expect(open('none')).rejects.toMatchObject({ code: 'ENOENT' })
    expect(openFiles()).toBe(0)
  })
})

test('forEach works on every item, some at once, and passes on a failure', async () => {
  const items = () => Readable.from([1, 2, 3, 4, 5, 6, 7])
  const [done, counts] = [[], []]
  let running = 0
  await forEach(items(), 3, async (item) => {
    counts.push(++running)
    await tick()
    running--
    done.push(item)
  })
  expect([done.sort(), Math.max(...counts)]).toEqual([[1, 2, 3, 4, 5, 6, 7], 3])
  await expect(forEach(items(), 3, failWith('EIO'))).rejects.toMatchObject({ code: 'EIO' })
})
