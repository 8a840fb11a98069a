// `rotate` and `audit` on files.
import fs from 'node:fs'
import { fileMessages } from 'keybraid/node'
import { audit, rotate } from 'keybraid/rotation'
import { describe, expect, test } from 'vitest'
import { newDraftName } from '../../src/files/draft-name.js'
import { expectBytes } from '../support/helpers.js'
import {
  failWith,
  folder,
  intercept,
  LARGE,
  listAll,
  newKey,
  oldKey,
  ROTATING,
  SMALL,
  sealed,
  systemError,
} from './support.js'

const [small, large] = [await sealed(oldKey), await sealed(oldKey, LARGE)]
const SIZES = [
  ['small', small, SMALL],
  ['large', large, LARGE],
]

async function rotating(paths, options) {
  const results = []
  const report = await rotate(ROTATING, fileMessages(paths), { ...options, onResult: (each) => results.push(each) })
  return { ...report, errors: results.flatMap(({ error }) => error ?? []) }
}

test('other data is passed over in a folder, and fails if it is named', async () => {
  const { root, at, opens, openFiles } = folder({ 'a/small': small, 'b/large': large, notes: 'text', empty: '' })
  expect(await rotating(root)).toMatchObject({ ok: true, counts: { rotated: 2 }, passedOver: 2 })
  expectBytes(await opens('b/large', newKey), LARGE)
  expect(await rotating([at('a'), at('notes')])).toMatchObject({ ok: false, counts: { current: 1, failed: 1 } })
  expect(openFiles()).toBe(0)
})

describe.each(SIZES)('a %s file', (_, content, data) => {
  test('is kept if its end is damaged', async () => {
    const damaged = content.with(-1, content.at(-1) ^ 1)
    const { root, read, listing } = folder({ m: damaged })
    expect((await rotating(root)).errors).toMatchObject([{ code: 'AUTHENTICATION_FAILED' }])
    expect([read('m').equals(damaged), listing()]).toEqual([true, ['m']])
  })

  test('is kept if the disk stores a wrong bit', async () => {
    const { root, read } = folder({ m: content })
    intercept('fsync', (_, fd) => {
      const [last, at] = [Buffer.alloc(1), fs.fstatSync(fd).size - 1]
      if (fs.fstatSync(fd).isFile() && fs.readSync(fd, last, 0, 1, at))
        fs.writeSync(fd, Buffer.of(last[0] ^ 1), 0, 1, at)
    })
    expect((await rotating(root)).errors).toMatchObject([{ message: expect.stringContaining('did not read back') }])
    expectBytes(read('m'), content)
  })

  test('is read again if it was written meanwhile', async () => {
    const { root, at, opens } = folder({ m: content })
    const newer = await sealed(oldKey, data.subarray(1))
    const restore = intercept('fsync', () => [restore(), fs.writeFileSync(at('m'), newer)])
    expect((await rotating(root)).ok).toBe(true)
    expectBytes(await opens('m', newKey), data.subarray(1))
  })
})

test.each(['ENOSPC', 'EDQUOT', 'EMFILE', 'ENOENT', 'EIO'])(
  'a file is tried again alone after %s, unless that is EIO',
  async (code) => {
    const { root } = folder({ a: small })
    const restore = intercept('write', () => {
      restore()
      throw systemError(code)
    })
    expect((await rotating(root)).ok).toBe(code !== 'EIO')
  },
)

test('each folder is synced once, after its last rename, and a sync that fails is an error', async () => {
  const { root, at } = folder({ 'a/1': small, 'a/2': small, 'a/ü/3': small, named: small })
  const calls = []
  intercept('renameSync', (rename, ...paths) => calls.push('rename') && rename(...paths))
  const restore = intercept('fsync', (_, fd) => {
    if (fs.fstatSync(fd).isDirectory()) calls.push(fs.readlinkSync(`/proc/self/fd/${fd}`))
  })
  await rotating([at('a'), at('named')])
  expect(calls).toEqual([...Array(4).fill('rename'), at('a'), at('a/ü'), root])
  restore()
  intercept('fsync', failWith('EIO'))
  await expect(rotating(root)).rejects.toMatchObject({ code: 'EIO' })
})

test('a file that is replaced by hand after a rotation has its folder synced at once', async () => {
  const { root } = folder({ m: small })
  const messages = fileMessages(root)
  await rotate(ROTATING, messages)
  const [message] = await listAll(messages)
  const synced = []
  intercept('fsync', (_, fd) => synced.push(fs.fstatSync(fd).isDirectory()))
  await message.replace(small, await message.read())
  expect(synced).toEqual([false, true])
})

test('a file that is written while it is read is tried again', async () => {
  const { root, at, opens } = folder({ m: small })
  const restore = intercept('read', (read, ...args) => {
    restore()
    fs.writeFileSync(at('m'), large)
    return read(...args)
  })
  expect((await rotating(root)).ok).toBe(true)
  expectBytes(await opens('m', newKey), LARGE)
})

test('drafts are never messages, and only a rotation that writes removes abandoned ones', async () => {
  const draft = String(newDraftName({}))
  const { root, listing } = folder({ m: small, [draft]: small })
  // As if this process had ended.
  intercept('readFileSync', (read, path, how) => (/^\/proc/.test(path) ? '1 (node) Z' : read(path, how)))
  const messages = fileMessages(root)
  expect((await audit(ROTATING, messages)).counts.stale).toBe(1)
  expect((await rotate(ROTATING, messages, { dryRun: true })).counts.stale).toBe(1)
  expect(listing()).toEqual([draft, 'm'])
  await rotate(ROTATING, messages)
  expect(listing()).toEqual(['m'])
})

test('a dry run predicts that a folder cannot be written, and that a file has hard links', async () => {
  const { root, at } = folder({ a: small, 'locked/m': small })
  fs.linkSync(at('a'), at('b'))
  // Root may write anywhere.
  intercept('accessSync', (_, path, mode) => String(path) === at('locked') && mode & 2 && failWith('EACCES')())
  const { errors } = await rotating(root, { dryRun: true, concurrency: 1 })
  expect(errors.map(({ code }) => code)).toEqual(['UNSUPPORTED', 'UNSUPPORTED', 'EACCES'])
  expect((await rotating(at('locked'))).ok).toBe(true)
})

test('an abort keeps the old file, and rejects with its reason', async () => {
  const { root, read, listing } = folder({ m: small })
  const [controller, reason] = [new AbortController(), new Error('enough')]
  intercept('fsync', () => controller.abort(reason))
  await expect(rotating(root, { signal: controller.signal })).rejects.toBe(reason)
  expect([read('m'), listing()]).toEqual([small, ['m']])
})

describe('a text file keeps its form', async () => {
  const lines = (text, width, end) => text.match(new RegExp(`.{1,${width}}`, 'g')).join(end) + end
  const utf16 = (text) => Buffer.from(text, 'utf16le')

  test.each([
    ['base64 in lines', 'base64', (m) => lines(m.toString('base64'), 76, '\n')],
    ['base64url', 'base64', (m) => `${m.toString('base64url')}\n`],
    ["PostgreSQL's hex", 'hex', (m) => `\\x${m.toString('hex')}`],
    ['upper-case hex with a mark', 'hex', (m) => `\ufeff${lines(m.toString('hex').toUpperCase(), 60, '\r\n')}`],
    ['UTF-16LE', 'base64', (m) => utf16(`\ufeff${m.toString('base64')}\r\n`)],
    ['UTF-16BE without a mark', 'hex', (m) => utf16(m.toString('hex')).swap16()],
  ])('%s', async (_, encoding, save) => {
    const { root, read, opens } = folder({ small: save(small), large: save(large) })
    expect((await rotating(root)).counts.rotated).toBe(2)
    for (const [name, , data] of SIZES) {
      const digits = read(name)
        .toString('latin1')
        .replace(/^\\x|[^!-~]/g, '')
      expectBytes(read(name), Buffer.from(save(Buffer.from(digits, encoding))))
      expectBytes(await opens(name, newKey), data)
    }
  })
})
