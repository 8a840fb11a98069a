// What `encryptFile` reads. A source that gives only a part of the data must not lead to a sound message.
import { Duplex, PassThrough, Stream } from 'node:stream'
import { pathToFileURL } from 'node:url'
import { encryptFile } from 'keybraid/node'
import older from 'readable-stream'
import { describe, expect, test } from 'vitest'
import { expectCode, failing, text, tick } from '../support/helpers.js'
import { folder, newKey } from './support.js'

const PIECES = ['one ', 'two ', 'three']

function filled(stream) {
  for (const piece of PIECES) stream.write(piece)
  stream.end()
  return stream
}

function peeked() {
  const stream = filled(new PassThrough())
  stream.unshift(stream.read(4))
  return stream
}

async function* pieces() {
  yield* PIECES
}

const iterableOver = (iterator) => ({ [Symbol.asyncIterator]: () => iterator })

/** Like a polyfill's, it is no instance of the runtime's own class. */
function otherWebStream() {
  const stream = new Blob(PIECES).stream()
  return { getReader: () => stream.getReader(), [Symbol.asyncIterator]: () => stream.values() }
}

function cursor() {
  const rest = [...PIECES]
  return {
    next: () => rest.shift(),
    async *[Symbol.asyncIterator]() {
      while (rest.length > 0) yield this.next()
    },
  }
}

describe.each([
  ["a database's cursor", cursor],
  ['a stream of readable-stream 3', () => filled(new older.PassThrough())],
  ['a web stream of another class', otherWebStream],
  ['a generator', pieces],
  ['an object that always gives one iterator', () => iterableOver(pieces())],
])('%s', (_, create) => {
  test.each([
    ['succeeded', newKey],
    ['failed', failing(newKey)],
  ])('is refused after a call that %s', async (_, first) => {
    const [{ at, opens }, source] = [folder(), create()]
    await encryptFile(newKey, create(), at('out'))
    await encryptFile(first, source, at('out')).catch(() => {})
    await expectCode(encryptFile(newKey, source, at('out')), 'INVALID_ARGUMENT', /already been read/)
    expect(text(await opens('out', newKey))).toBe('one two three')
  })
})

test('a stream of readable-stream 3 that the caller has read is refused', async () => {
  const source = filled(new older.PassThrough()).resume()
  await tick()
  await expectCode(encryptFile(newKey, source, folder().at('out')), 'INVALID_ARGUMENT', /already been read/)
})

test.each([
  ['a Node stream', PassThrough],
  ['a stream of readable-stream 3', older.PassThrough],
])('%s that one call has begun to read cannot serve another', async (_, Kind) => {
  const [{ at, opens }, source] = [folder(), new Kind()]
  const first = encryptFile(newKey, source, at('a'))
  await tick()
  const second = encryptFile(newKey, source, at('b'))
  source.write('zero ')
  await tick()
  const third = encryptFile(newKey, source, at('c'))
  filled(source)
  await Promise.all([first, second, expectCode(third, 'INVALID_ARGUMENT', /already been read/)])
  for (const name of ['a', 'b']) expect(text(await opens(name, newKey))).toBe('zero one two three')
})

test('a stream whose start the caller has read on purpose gives the rest', async () => {
  const [{ at, opens }, source] = [folder(), filled(new PassThrough())]
  source.read(4)
  await encryptFile(newKey, source, at('out'))
  expect(text(await opens('out', newKey))).toBe('two three')
})

test.each([
  ['an iterable with a method named pipe, as in IxJS', { [Symbol.asyncIterator]: pieces, pipe() {} }, 'one two three'],
  [
    'an empty stream that is not readable from its start, as in Minipass',
    Object.assign(new Stream(), {
      readable: false,
      pipe: (to) => to.end(),
      [Symbol.asyncIterator]: pieces,
    }),
    '',
  ],
])('%s is not taken for a spent stream', async (_, source, data) => {
  const { at, opens } = folder()
  await encryptFile(newKey, source, at('out'))
  expect(text(await opens('out', newKey))).toBe(data)
})

test('a generator cannot serve two calls at once, since each would get a part', async () => {
  const [{ at, opens }, source] = [folder(), pieces()]
  const first = encryptFile(newKey, source, at('a'))
  await expectCode(encryptFile(newKey, source, at('b')), 'INVALID_ARGUMENT', /already been read/)
  await first
  expect(text(await opens('a', newKey))).toBe('one two three')
})

test.each([
  ['a Node stream', () => filled(new PassThrough())],
  ['a Node stream whose start the caller has read and put back', peeked],
  ['a stream of readable-stream 3', () => filled(new older.PassThrough())],
  ['an object that starts again each time', () => ({ [Symbol.asyncIterator]: pieces })],
])('%s can serve two calls at once', async (_, create) => {
  const [{ at, opens }, source] = [folder(), create()]
  await Promise.all(['a', 'b'].map((name) => encryptFile(newKey, source, at(name))))
  expect([text(await opens('a', newKey)), text(await opens('b', newKey))]).toEqual(['one two three', 'one two three'])
})

test('an object that starts again each time can be used for a retry', async () => {
  const [{ at, opens }, source] = [folder(), { [Symbol.asyncIterator]: pieces }]
  await expectCode(encryptFile(failing(newKey), source, at('out')), 'WRAP_FAILED')
  await encryptFile(newKey, source, at('out'))
  expect(text(await opens('out', newKey))).toBe('one two three')
})

test.each(['before', 'during'])('a stream that is destroyed with unread data %s the call fails it', async (when) => {
  const [{ at, listing }, source] = [folder(), filled(new PassThrough({ objectMode: true }))]
  await tick()
  if (when === 'before') source.destroy()
  const writing = encryptFile(newKey, source, at('out'))
  source.once('data', () => source.destroy())
  await expect(writing).rejects.toMatchObject({ code: 'ERR_STREAM_PREMATURE_CLOSE' })
  expect(listing()).toEqual([])
})

test('a socket may be closed once it has been read, though its other direction is open', async () => {
  const { at, opens } = folder()
  const source = new Duplex({ read() {}, write() {} })
  for (const piece of [...PIECES, null]) source.push(piece)
  source.once('end', () => source.destroy())
  await encryptFile(newKey, source, at('out'))
  expect(text(await opens('out', newKey))).toBe('one two three')
})

test('a URL is taken as it is at the call', async () => {
  const { at, opens } = folder({ ada: "Ada's", ben: "Ben's" })
  const [from, to] = [pathToFileURL(at('ada')), pathToFileURL(at('ada.enc'))]
  const writing = encryptFile(newKey, from, to)
  from.pathname = at('ben')
  to.pathname = at('ben.enc')
  await writing
  expect(text(await opens('ada.enc', newKey))).toBe("Ada's")
})
