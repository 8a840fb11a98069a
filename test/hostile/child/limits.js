// Input past each limit. For each, prints the error, the keyring calls, and the bytes read and allocated.
import {
  decrypt,
  decryptStream,
  encrypt,
  encryptStream,
  inspect,
  KeyringBuilder,
  openRange,
  rawAes,
  rawEcdh,
} from 'keybraid'
import { FORGE_KEY, forge, uint } from '../../support/forge.js'
import { measure } from './meter.js'

const MiB = 2 ** 20
const inner = rawAes(FORGE_KEY)
let seen

const counted =
  (method) =>
  (...args) => {
    seen.calls++
    return inner[method](...args)
  }
const keyring = { label: 'counted', generate: counted('generate'), wrap: counted('wrap'), unwrap: counted('unwrap') }

/** Part of `start` followed by zeros without end. */
function part(start, offset, length) {
  seen.read += length
  const bytes = Buffer.alloc(length)
  start.subarray(offset, offset + length).copy(bytes)
  return bytes
}

function pipe(start, size, pair) {
  const pull = (controller) =>
    seen.read >= size
      ? controller.close()
      : controller.enqueue(part(start, seen.read, Math.min(16_384, size - seen.read)))
  return new ReadableStream({ pull }).pipeThrough(pair).pipeTo(new WritableStream())
}

/** `start` is all that a single call gets. A stream and a range get it as the start of `size` bytes. */
function readers(name, start, { size = 2 ** 33, options } = {}) {
  const source = { size, read: (offset, length) => part(start, offset, length) }
  return {
    [`${name}: decrypt`]: () => decrypt(keyring, start, options),
    [`${name}: stream`]: () => pipe(start, size, decryptStream(keyring, options)),
    [`${name}: range`]: () => openRange(keyring, source, options),
  }
}
const headerReaders = (name, start) => ({ ...readers(name, start), [`${name}: inspect`]: () => inspect(start) })

const withKeys = (count, length) => {
  const other = { providerId: '', providerInfo: '', ciphertext: Buffer.alloc(length) }
  return forge({ wrappedKeys: (own) => [own, ...Array(count - 1).fill(other)] }).header
}
const withFrames = (frameLength) => Buffer.concat([forge({ frameLength }).header, uint(4, 1)])
const withBlock = (length) => Buffer.concat([forge({ frameLength: 0 }).header, uint(12, 1), uint(8, length)])
const many = (count) =>
  Array.from({ length: count }).reduce((builder) => builder.child(keyring), new KeyringBuilder().generator(keyring))
const nested = (depth) =>
  Array.from({ length: depth }).reduce((k) => new KeyringBuilder().generator(k).build(), keyring)
const large = { context: { a: 'x'.repeat(65_529) }, suite: 0x0478 }
const [tooMany, keyText] = [many(256).build(), 'A'.repeat(16 * MiB)]

const CASES = {
  ...headerReaders('65,535 wrapped keys', withKeys(65_535, 0)),
  ...headerReaders('65,535 wrapped keys that never come', withKeys(65_535, 0).subarray(0, 39)),
  ...headerReaders('257 wrapped keys', withKeys(257, 0)),
  ...headerReaders('a header of 16 MiB', withKeys(256, 65_535)),
  ...readers('a frame of 4 GiB', withFrames(2 ** 32 - 1)),
  ...readers('a frame of 64 MiB and a byte', withFrames(64 * MiB + 1)),
  ...readers('a body of 64 GiB without frames', withBlock(2 ** 36 - 32), { size: 2 ** 36 }),
  ...readers('a body of 64 MiB and a byte without frames', withBlock(64 * MiB + 1), {
    size: withBlock(0).length + 64 * MiB + 17,
  }),
  ...readers('a frame of 4 GiB that is allowed but never comes', withFrames(2 ** 32 - 1).subarray(0, -4), {
    size: withFrames(1).length - 4,
    options: { maxFrameLength: Infinity },
  }),
  '257 keyrings: encrypt': () => encrypt(tooMany, ''),
  'a frame of 64 MiB and a byte: encrypt': () => encrypt(keyring, '', { frameLength: 64 * MiB + 1 }),
  'a header past maxHeaderLength: encrypt': () => encrypt(keyring, '', { maxHeaderLength: 100 }),
  'a context of 65,536 bytes: encrypt': () => encrypt(keyring, '', large),
  'endless plaintext past maxPlaintextLength: stream': () =>
    pipe(Buffer.alloc(0), Infinity, encryptStream(keyring, { maxPlaintextLength: 65_536 })),
  'keyrings nested 257 deep: build': () => nested(257),
  'key text of 16 MiB: rawEcdh': () => rawEcdh({ curve: 'P-256', privateKey: keyText }),
}

async function main() {
  const results = {}
  for (const [name, work] of Object.entries(CASES)) {
    seen = { calls: 0, read: 0, code: 'accepted' }
    const { allocated } = await measure(async () => {
      try {
        await work()
      } catch (error) {
        seen.code = error.code ?? error.stack
      }
    })
    results[name] = { ...seen, allocated }
  }
  console.log(JSON.stringify(results))
}
main()
