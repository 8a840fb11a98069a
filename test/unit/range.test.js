import { decrypt, encrypt, KeyringBuilder, openRange, rawAes } from 'keybraid'
import { expect, test, vi } from 'vitest'
import { FORGE_KEY, forge, READ_ALL } from '../support/forge.js'
import { aes, expectBytes, expectCode, join, never, rangeSource, seeded, spy, tick } from '../support/helpers.js'
import { peerAes, peerEncrypt } from '../support/peer.js'

const key = aes()
const plaintext = seeded(1, 100_000)
const { ciphertext, header } = await encrypt(key, plaintext, { suite: 0x0478, frameLength: 1000, context: { a: 'b' } })

test('one unwrap, then only the frames that cover a read', async () => {
  const [keyring, source] = [spy(key), rangeSource(ciphertext)]
  const reader = await openRange(keyring, source)
  expect(reader).toMatchObject({ size: 100_000, context: { a: 'b' }, openedBy: key.label, header })
  expect(source.reads).toHaveLength(2)
  const [across, exact, none] = await Promise.all([
    reader.read(50_999, 51_001),
    reader.read(3000, 4000),
    reader.read(10, 10),
  ])
  expectBytes(join(across, exact, none), join(plaintext.subarray(50_999, 51_001), plaintext.subarray(3000, 4000)))
  expect(source.reads.slice(2)).toEqual([
    [header.byteLength + 50 * 1032, 2 * 1032],
    [header.byteLength + 3 * 1032, 1032],
  ])
  expect(keyring.calls).toEqual(['unwrap'])
})

test('reads stop at the size, as slice does, and refuse nonsense', async () => {
  const reader = await openRange(key, rangeSource(ciphertext))
  for (const range of [[99_990, 200_000], [0], [100_000], [200_000], [5, Infinity]])
    expectBytes(await reader.read(...range), plaintext.slice(...range))
  for (const range of [[-1, 5], [5, 4], [0.5, 2], ['0', 2], []])
    await expectCode(reader.read(...range), 'INVALID_ARGUMENT')
})

test("the peer's messages are read, whichever way they end", async () => {
  for (const suite of [0x0478, 0x0578, 0x0214]) {
    for (const length of [0, 99, 100, 101, 300]) {
      const message = await peerEncrypt(peerAes(), plaintext.subarray(0, length), { suite, frameLength: 100 })
      const reader = await openRange(key, rangeSource(message), {
        skipRangeSignature: true,
        commitmentPolicy: 'require-encrypt-allow-decrypt',
      })
      expect(reader.size).toBe(length)
      expectBytes(await reader.read(0), plaintext.subarray(0, length))
    }
  }
})

test.each([
  ['a final frame that is nearly full', { frameLength: 100 }, 299],
  ['a full final frame', { frameLength: 100 }, 300],
  ['no frames', { frameLength: 0, suite: 0x0178 }, 300],
])('every part of a message with %s is read', async (_, options, length) => {
  const data = plaintext.subarray(0, length)
  const { bytes } = forge({ ...options, plaintext: Buffer.from(data) })
  const reader = await openRange(rawAes(FORGE_KEY), rangeSource(bytes), { ...READ_ALL, maxFrameLength: 300 })
  for (const range of [[0], [150, 250], [200, 201], [210, 220], [298]])
    expectBytes(await reader.read(...range), data.slice(...range))
})

test('a long header and a long read take several requests', async () => {
  let builder = new KeyringBuilder().generator(key)
  for (let more = 0; more < 200; more++) builder = builder.child(aes(`k${more}`))
  const large = seeded(2, 20_000_000)
  const source = rangeSource((await encrypt(builder.build(), large, { suite: 0x0478 })).ciphertext)
  expectBytes(await (await openRange(key, source)).read(1), large.subarray(1))
  expect(source.reads.length).toBeLessThan(12)
  expect(Math.max(...source.reads.map(([, length]) => length))).toBeLessThan(9_000_000)
})

test('frames that are decrypted in steps each land in their own place, with or without a signature', async () => {
  const frameLength = 2 ** 21 + 16
  // The final frame is long too.
  const data = seeded(3, 3 * frameLength - 1)
  for (const suite of [0x0478, 0x0578]) {
    const { bytes } = forge({ suite, frameLength, plaintext: Buffer.from(data) })
    expectBytes(await (await openRange(rawAes(FORGE_KEY), rangeSource(bytes), READ_ALL)).read(0), data)
    expectBytes((await decrypt(rawAes(FORGE_KEY), bytes)).plaintext, data)
  }
})

test('a signed message needs the waiver, and no keyring is called without it', async () => {
  const keyring = spy(key)
  await expectCode(
    openRange(keyring, rangeSource((await encrypt(key, 'x')).ciphertext)),
    'POLICY_VIOLATION',
    /skipRangeSignature/,
  )
  expect(keyring.calls).toEqual([])
})

test('a size that drops or adds whole frames is refused at opening', async () => {
  const withoutFrame = join(ciphertext.subarray(0, header.byteLength), ciphertext.subarray(header.byteLength + 1032))
  await expectCode(openRange(key, rangeSource(withoutFrame)), 'MALFORMED_MESSAGE')
  await expectCode(openRange(key, rangeSource(ciphertext.subarray(0, -1040))), 'TRUNCATED_MESSAGE')
  await expectCode(openRange(key, { ...rangeSource(ciphertext), size: ciphertext.length + 1 }), 'TRUNCATED_MESSAGE')
})

test('bytes after the end, a cut header and a message as text are each named', async () => {
  const open = (stored) => openRange(key, rangeSource(stored))
  const short = (await encrypt(key, 'short', { suite: 0x0478 })).ciphertext
  await expectCode(open(join(short, Uint8Array.of(0))), 'MALFORMED_MESSAGE', /after/)
  for (const cut of [40, header.byteLength - 1])
    await expectCode(open(ciphertext.subarray(0, cut)), 'TRUNCATED_MESSAGE', /header/)
  await expectCode(open(ciphertext.subarray(0, header.byteLength)), 'TRUNCATED_MESSAGE', /body/)
  await expectCode(open(Buffer.from(Buffer.from(short).toString('base64'))), 'MALFORMED_MESSAGE', /reads only bytes/)
  await expectCode(open(Buffer.from('%PDF-1.7 '.repeat(20))), 'MALFORMED_MESSAGE', /^(?!.*reads only bytes)/)
})

test('the limits hold before a long part is fetched', async () => {
  const signed = rangeSource((await encrypt(key, 'x')).ciphertext)
  await expectCode(
    openRange(key, signed, { skipRangeSignature: true, unsignedOnly: true }),
    'POLICY_VIOLATION',
    /unsignedOnly/,
  )
  const unframed = rangeSource(forge({ frameLength: 0, suite: 0x0178, plaintext: Buffer.from(plaintext) }).bytes)
  await expectCode(openRange(rawAes(FORGE_KEY), unframed, { ...READ_ALL, maxFrameLength: 99_999 }), 'LIMIT_EXCEEDED')
  expect(unframed.reads).toHaveLength(1)
})

test("a change to the result's header does not let another message's frames in", async () => {
  // This suite derives no key, so only the message id ties a frame to its message.
  const options = { ...READ_ALL, suite: 0x0078, commitmentPolicy: 'forbid-encrypt-allow-decrypt', frameLength: 1000 }
  const made = await key.generate({ context: {}, suite: { keyLength: 32 } })
  const reusing = { label: 'reusing', generate: () => made }
  const [own, other] = [await encrypt(reusing, plaintext, options), await encrypt(reusing, seeded(9, 100_000), options)]
  const reader = await openRange(key, rangeSource(own.ciphertext), options)
  own.ciphertext.set(other.ciphertext)
  reader.header.messageId.set(other.header.messageId)
  await expectCode(reader.read(0, 10), 'AUTHENTICATION_FAILED')
})

test('reads that overlap take turns only after the source has spoilt one, by reusing its buffer', async () => {
  const shared = new Uint8Array(ciphertext.length)
  async function read(offset, length) {
    shared.set(ciphertext.subarray(offset, offset + length))
    await tick()
    return shared.subarray(0, length)
  }
  const reader = await openRange(key, { size: ciphertext.length, read })
  // The last read spoils all of one frame, and only the start of the others.
  const ranges = [
    [0, 3000],
    [10_000, 13_000],
    [20_000, 21_000],
    [0, 1000],
  ]
  const parts = await Promise.all(ranges.map((range) => reader.read(...range)))
  expectBytes(join(...parts), join(...ranges.map((range) => plaintext.subarray(...range))))

  // A spoilt read may have the right frame numbers, but not the right bytes.
  const spoilt = (await openRange(key, { size: ciphertext.length, read })).read(0, 2000)
  shared.fill(0, 1100, 1200)
  expectBytes(await spoilt, plaintext.subarray(0, 2000))

  const source = rangeSource(ciphertext)
  const sound = await openRange(key, source)
  const reading = Promise.all(ranges.map((range) => sound.read(...range)))
  expect(source.reads).toHaveLength(2 + ranges.length)
  await reading
  source.read = vi.fn(() => Promise.reject('offline'))
  await expect(sound.read(0, 1)).rejects.toBe('offline')
  expect(source.read).toHaveBeenCalledOnce()
})

test('damage fails only the reads that touch it', async () => {
  const at = header.byteLength + 5 * 1032 + 100
  const reader = await openRange(key, rangeSource(ciphertext.with(at, ciphertext[at] ^ 1)))
  await expectCode(reader.read(4999, 5001), 'AUTHENTICATION_FAILED', /Frame 6/)
  expectBytes(await reader.read(6000), plaintext.subarray(6000))
})

test('a final frame in the middle fails the reads that touch it, which give no bytes', async () => {
  const forged = ciphertext.slice().fill(0xff, header.byteLength + 5 * 1032, header.byteLength + 5 * 1032 + 4)
  const reader = await openRange(key, rangeSource(forged))
  for (const range of [[5000, 5001], [4000, 7000], [0]])
    await expectCode(reader.read(...range), 'MALFORMED_MESSAGE', /final frame before its end/)
})

test('a source that misbehaves is named, and its own errors pass through', async () => {
  const { size } = ciphertext
  await expectCode(openRange(key, ciphertext), 'INVALID_ARGUMENT', /read\(offset, length\)/)
  await expectCode(openRange(key, { size, read: () => ciphertext }), 'INVALID_ARGUMENT', /size/)
  await expectCode(
    openRange(key, { size: ciphertext.length, read: () => ciphertext }),
    'INVALID_ARGUMENT',
    /ignore the range/,
  )
  await expect(openRange(key, { size: 99, read: () => Promise.reject('offline') })).rejects.toBe('offline')
  await expect(openRange(key, { size: 99, read: never }, { signal: AbortSignal.timeout(1) })).rejects.toMatchObject({
    name: 'TimeoutError',
  })
})

test('after close, pending and later reads fail', async () => {
  const reader = await openRange(key, rangeSource(ciphertext))
  const pending = reader.read(0, 10)
  reader.close()
  await expectCode(pending, 'INVALID_ARGUMENT', /closed/)
  await expectCode(reader.read(99_999), 'INVALID_ARGUMENT', /closed/)
})
