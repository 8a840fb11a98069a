// Short writes, and an error at each step of writing a file.
import fs from 'node:fs'
import { decryptFile, encryptFile, fileMessages } from 'keybraid/node'
import { describe, expect, test, vi } from 'vitest'
import { openOutput } from '../../src/cli/files/output.js'
import { Draft } from '../../src/files/draft.js'
import { syncFolder, writeWhole } from '../../src/files/whole-file.js'
import { chunked, expectBytes, tick } from '../support/helpers.js'
import { failWith, folder, intercept, LARGE, listAll, newKey, oldKey, sealed, systemError } from './support.js'

const [before, after] = [await sealed(oldKey), await sealed(newKey, LARGE)]

/** Each replaces `out`, which holds `before`, and has a way to get LARGE back from it. */
describe.each([
  ['encryptFile', ({ at }) => encryptFile(newKey, at('plain'), at('out')), ({ opens }) => opens('out', newKey)],
  ['decryptFile', ({ at }) => decryptFile(newKey, at('sealed'), at('out')), ({ read }) => read('out')],
  [
    "the command's -o",
    async ({ at }) => (await openOutput(at('out'), [], 0o600)).write(chunked(LARGE, 70_000)),
    ({ read }) => read('out'),
  ],
  [
    'fileMessages',
    async ({ at }) => {
      const [message] = await listAll(fileMessages(at('out')))
      expect(await message.replace(chunked(after, 70_000), await message.read())).toBe(true)
    },
    ({ opens }) => opens('out', newKey),
  ],
])('%s', (name, write, dataOf) => {
  function desk() {
    const place = folder({ plain: LARGE, sealed: after, out: before })
    fs.chmodSync(place.at('out'), 0o604)
    fs.chownSync(place.at('out'), 1234, 1234)
    return place
  }

  test('finishes each short write', async () => {
    const place = desk()
    intercept('write', (real, fd, bytes, at, length, to) => real(fd, bytes, at, Math.min(length, 9999), to))
    await write(place)
    expectBytes(await dataOf(place), LARGE)
  })

  const keepsOwner = !name.endsWith('File')
  const STEPS = [
    'openSync',
    'write',
    'fsync',
    'closeSync',
    'renameSync',
    ...(keepsOwner ? ['fchownSync', 'fchmodSync'] : []),
  ]

  test.each(STEPS)('leaves the old file and no draft if any call of %s fails', async (step) => {
    const isOnDraft = (target) =>
      String(typeof target === 'number' ? fs.readlinkSync(`/proc/self/fd/${target}`) : target).includes('/.keybraid-')
    for (let nth = 1; ; nth++) {
      const place = desk()
      let calls = 0
      const restore = intercept(step, (real, ...args) => {
        if (!isOnDraft(args[0]) || ++calls !== nth) return real(...args)
        // A failed close still frees the descriptor.
        if (step === 'closeSync') real(...args)
        throw systemError('EIO')
      })
      const outcome = await write(place).then(
        () => 'written',
        ({ code }) => code,
      )
      restore()
      await vi.waitUntil(() => place.openFiles() === 0, 20_000)
      expect(place.listing()).toEqual(['out', 'plain', 'sealed'])
      if (calls < nth) return expect([outcome, nth > 1]).toEqual(['written', true])
      expect(outcome).toBe('EIO')
      expectBytes(place.read('out'), before)
    }
  })

  test('syncs the whole file, renames it, and then syncs its folder', async () => {
    const place = desk()
    const calls = []
    intercept('fsync', async (fsync, fd) => {
      const stats = fs.fstatSync(fd)
      await fsync(fd)
      calls.push(stats.isDirectory() ? fs.readlinkSync(`/proc/self/fd/${fd}`) : stats.size)
    })
    intercept('renameSync', (rename, ...paths) => calls.push('rename') && rename(...paths))
    await write(place)
    expect(calls).toEqual([place.read('out').length, 'rename', place.root])
  })

  // A second close could hit another file, which has been given the same number in the meantime.
  test('closes its draft once', async () => {
    const place = desk()
    const failures = []
    intercept('closeSync', (close, fd) => {
      try {
        close(fd)
      } catch ({ code }) {
        failures.push(code)
      }
    })
    await write(place)
    expect(failures).toEqual([])
  })

  test('keeps its draft private while it writes', async () => {
    const place = desk()
    // A message is as readable as its input, unless it replaces a file that is less readable.
    if (name === 'encryptFile') fs.chmodSync(place.at('out'), 0o600)
    const modes = new Set()
    intercept('write', (real, fd, ...rest) => modes.add(fs.fstatSync(fd).mode & 0o777) && real(fd, ...rest))
    await write(place)
    expect([...modes]).toEqual([0o600])
  })
})

describe('a large file is synced as it grows', () => {
  const CHUNK = Buffer.alloc(16 * 2 ** 20)
  const skipWrites = () => intercept('write', (_, __, ___, ____, length) => ({ bytesWritten: length }))

  test.each([1, 2, 3])('and fails if sync %i of its 3 does', async (nth) => {
    const { bytesAt, listing } = folder()
    skipWrites()
    let syncs = 0
    intercept('fsync', async () => {
      const fails = ++syncs === nth
      await tick()
      if (fails) throw systemError('EIO')
    })
    const writing = writeWhole(bytesAt('out'), Array(5).fill(CHUNK), { mode: 0o600 })
    await expect(writing).rejects.toMatchObject({ code: 'EIO' })
    expect([syncs, listing()]).toEqual([nth, []])
  })
})

test('a file does not appear if the caller aborts during its sync', async () => {
  const { at, listing } = folder({ plain: 'data' })
  const [controller, reason] = [new AbortController(), new Error('enough')]
  intercept('fsync', () => controller.abort(reason))
  await expect(encryptFile(newKey, at('plain'), at('out'), { signal: controller.signal })).rejects.toBe(reason)
  expect(listing()).toEqual(['plain'])
})

test("a file and its folder are synced where Node's permission model refuses fsync", async () => {
  const { at, opens, openFiles } = folder({ plain: LARGE })
  const synced = []
  intercept('fsync', failWith('ERR_ACCESS_DENIED'))
  async function watched(open, ...args) {
    const handle = await open(...args)
    return Object.assign(handle, { sync: async () => synced.push((await handle.stat()).isFile()) })
  }
  intercept('open', watched, fs.promises)
  await encryptFile(newKey, at('plain'), at('out'))
  expectBytes(await opens('out', newKey), LARGE)
  expect([synced, openFiles()]).toEqual([[true, false], 0])
})

test('writes do not overlap, and none outlives a source that fails', async () => {
  const { bytesAt } = folder()
  const events = []
  intercept('write', async (real, ...args) => {
    events.push('start')
    await tick()
    return real(...args).finally(() => events.push('end'))
  })
  function* failing() {
    yield* [LARGE, LARGE]
    throw systemError('EIO')
  }
  await expect(writeWhole(bytesAt('out'), failing(), { mode: 0o600 })).rejects.toThrow('EIO')
  expect(events).toEqual(['start', 'end', 'start', 'end'])
})

describe.each([
  ['with hard links', () => {}],
  ['without hard links', () => intercept('linkSync', failWith('EPERM'))],
])('a write that must not overwrite, on a file system %s', (_, prepare) => {
  const options = { mode: 0o600, overwrite: false }

  test('takes a free name', async () => {
    const { at, bytesAt, read, listing, openFiles } = folder()
    prepare()
    await writeWhole(bytesAt('out'), [before], options)
    expect([read('out'), listing(), fs.statSync(at('out')).nlink, openFiles()]).toEqual([before, ['out'], 1, 0])
  })

  test('leaves a file or a link that took the name at the last moment', async () => {
    const { at, bytesAt, read, listing } = folder()
    prepare()
    const takers = { file: () => fs.writeFileSync(at('file'), 'mine'), link: () => fs.symlinkSync('none', at('link')) }
    for (const [name, beforeRename] of Object.entries(takers)) {
      const writing = writeWhole(bytesAt(name), [before], { ...options, beforeRename })
      await expect(writing).rejects.toMatchObject({ code: 'EEXIST' })
    }
    expect([String(read('file')), listing()]).toEqual(['mine', ['file', 'link']])
  })

  test('leaves no empty file if it fails', async () => {
    const { bytesAt, listing } = folder()
    intercept('linkSync', failWith('EIO'))
    intercept('renameSync', failWith('EIO'))
    prepare()
    await expect(writeWhole(bytesAt('out'), [before], options)).rejects.toMatchObject({ code: 'EIO' })
    expect(listing()).toEqual([])
  })
})

test('a link that fails for another reason is not tried in a less safe way', async () => {
  const { bytesAt, listing } = folder()
  intercept('linkSync', failWith('EIO'))
  const writing = writeWhole(bytesAt('out'), [before], { mode: 0o600, overwrite: false })
  await expect(writing).rejects.toMatchObject({ code: 'EIO' })
  expect(listing()).toEqual([])
})

test.each(['openSync', 'write'])('a new message that is a stream is cancelled if %s fails', async (step) => {
  const [message] = await listAll(fileMessages(folder({ m: before }).root))
  const [previous, cancel] = [await message.read(), vi.fn()]
  const restore = intercept(step, () => [restore(), failWith('EIO')()])
  const endless = new ReadableStream({ pull: (controller) => controller.enqueue(after), cancel })
  await expect(message.replace(endless, previous)).rejects.toMatchObject({ code: 'EIO' })
  expect(cancel).toHaveBeenCalledOnce()
})

test('a folder that cannot be synced is no error, but a disk that fails is', async () => {
  const { bytesAt, openFiles } = folder()
  const restore = intercept('fsync', failWith('EINVAL'))
  await syncFolder(bytesAt('.'))
  restore()
  intercept('fsync', failWith('EIO'))
  await expect(syncFolder(bytesAt('.'))).rejects.toMatchObject({ code: 'EIO' })
  expect(openFiles()).toBe(0)
})

test('drafts are removed if the process exits, by one listener that goes with the last of them', () => {
  const { bytesAt, listing } = folder()
  const others = process.listeners('exit')
  const drafts = [1, 2, 3].map(() => new Draft(bytesAt('.'), 0o600, {}))
  drafts[0].dispose()
  const added = process.listeners('exit').filter((listener) => !others.includes(listener))
  expect([added.length, listing().length]).toEqual([1, 2])
  added[0]()
  expect(listing()).toEqual([])
  for (const draft of drafts) draft.dispose()
  expect(process.listeners('exit')).toEqual(others)
})
