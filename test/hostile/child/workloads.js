// Each workload has a usual size, and prepares for any size the work to measure.
import assert from 'node:assert/strict'
import { cached, decrypt, encrypt, encryptStream, inspect, KeyringBuilder, rawAes } from 'keybraid'
import { FORGE_KEY, forge } from '../../support/forge.js'
import { readRanges, readStream } from '../../support/reading.js'

const keyring = rawAes(FORGE_KEY)
const options = { suite: 0x0478, engine: 'wasm', maxWrappedKeys: Infinity }
const times = (length, make) => Array.from({ length }, (_, at) => make(at))
/** In no order, and sorted differently by bytes and by locale. */
const contextOf = (size) => Object.fromEntries(times(size, (at) => [`${'aB'[at % 2]}${(at * 7919) % 10_007}`, '']))
const keysOf = (size) => times(size, (at) => rawAes({ ...FORGE_KEY, name: `key ${at + 10_000}` }))
const broken = (size) => (own) => times(size, () => ({ ...own, ciphertext: Buffer.alloc(48) }))

const roundTrip = async (writer, reader, more) =>
  decrypt(reader, (await encrypt(writer, 'x', { ...options, ...more })).ciphertext, { ...options, ...more })
const refusing =
  ({ bytes }) =>
  () =>
    assert.rejects(decrypt(keyring, bytes, options), { code: 'UNWRAP_FAILED' })
const reading =
  (read, { bytes }, step) =>
  async () =>
    assert.ifError((await read(keyring, bytes, options, step)).error)

function nest(size, role) {
  const [first, ...rest] = keysOf(size)
  const outer = rest.reduce((inner, key) => new KeyringBuilder()[role](inner).child(key).build(), first)
  return role === 'child' ? new KeyringBuilder().generator(keyring).child(outer).build() : outer
}

export const WORKLOADS = {
  'context pairs': [
    500,
    (size, context = contextOf(size)) =>
      () =>
        roundTrip(keyring, keyring, { context }),
  ],
  'required context pairs': [
    500,
    (size, context = contextOf(size)) =>
      () =>
        roundTrip(keyring, keyring, { context, requiredContextKeys: Object.keys(context) }),
  ],
  'context pairs under a wrong key': [
    500,
    (size) => refusing(forge({ context: contextOf(size), wrappedKeys: broken(1) })),
  ],
  'wrapped keys, cached': [
    250,
    (size, keys = keysOf(size)) =>
      () => {
        const builder = keys.reduce((outer, key) => outer.child(key), new KeyringBuilder().generator(keyring))
        return roundTrip(builder.build(), cached(keys.at(-1), { maxAgeMs: 1000 }))
      },
  ],
  'wrapped keys that all fail': [250, (size) => refusing(forge({ context: contextOf(4), wrappedKeys: broken(size) }))],
  'members that do not match': [
    250,
    (size, keys = keysOf(size)) =>
      () => {
        const builder = keys.reduce((outer, key) => outer.decryptOnly(key), new KeyringBuilder())
        return roundTrip(keyring, builder.decryptOnly(keyring).build())
      },
  ],
  'nested generators': [25, (size) => () => roundTrip(nest(size, 'generator'), nest(size, 'generator'))],
  'nested children': [25, (size) => () => roundTrip(nest(size, 'child'), keysOf(1)[0])],
  'a header in 1-byte chunks': [
    25,
    (size) => reading(readStream, forge({ context: contextOf(size), wrappedKeys: (own) => times(size, () => own) }), 1),
  ],
  'one frame in 1-byte chunks': [
    2000,
    (size) => reading(readStream, forge({ frameLength: size, plaintext: Buffer.alloc(size + 1) }), 1),
  ],
  'plaintext in 1-byte chunks': [
    2000,
    (size) => async () => {
      const { readable, writable } = encryptStream(keyring, { ...options, frameLength: size })
      const [writer, drained] = [writable.getWriter(), readable.pipeTo(new WritableStream())]
      for (let at = 0; at <= size; at++) await writer.write(Uint8Array.of(at))
      await Promise.all([writer.close(), drained])
    },
  ],
  '1-byte frames as a stream': [
    1000,
    (size) => reading(readStream, forge({ frameLength: 1, plaintext: Buffer.alloc(size) })),
  ],
  '1-byte frames as ranges': [
    1000,
    (size) => reading(readRanges, forge({ frameLength: 1, plaintext: Buffer.alloc(size) }), 10),
  ],
  'a long header as a range': [
    250,
    (size) => reading(readRanges, forge({ wrappedKeys: (own) => times(size, () => own) })),
  ],
  // Quadratic on purpose, to show that the measure can tell.
  control: [
    25,
    (size, { bytes } = forge({ context: contextOf(size) })) =>
      () =>
        times(size, () => inspect(bytes)),
  ],
}
