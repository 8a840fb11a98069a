// Raw AES messages to and from @aws-crypto/client-node.
import { createPublicKey, verify } from 'node:crypto'
import { Readable } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import { MultiKeyringNode } from '@aws-crypto/client-node'
import { decrypt, decryptStream, encrypt, encryptStream, inspect, KeyringBuilder, rawAes } from 'keybraid'
import { describe, expect, test } from 'vitest'
import {
  aes,
  chunked,
  collect,
  ENGINES,
  expectBytes,
  hexId,
  join,
  SUITE_IDS,
  seeded,
  suiteOptions,
  text,
} from '../support/helpers.js'
import { peerAes, peerClient, peerDecrypt, peerEncrypt } from '../support/peer.js'

const context = { tenant: 'acme', Purpose: 'test' }

describe.each(SUITE_IDS.map((suite) => [hexId(suite), suite]))('suite %s', (_, suite) => {
  test.each(ENGINES)('passes both ways under engine %s, and between engines', async (engine) => {
    const plaintext = seeded(suite, 20_000)
    const options = { ...suiteOptions(suite), context, engine }
    const { ciphertext } = await encrypt(aes(), plaintext, options)
    const theirs = await peerDecrypt(peerAes(), ciphertext)
    expectBytes(theirs.plaintext, plaintext)
    expect(theirs.messageHeader).toMatchObject({ suiteId: suite, encryptionContext: context })
    const other = ENGINES.find((name) => name !== engine)
    expectBytes((await decrypt(aes(), ciphertext, { ...options, engine: other })).plaintext, plaintext)

    const ours = await decrypt(aes(), await peerEncrypt(peerAes(), plaintext, { suite, context }), options)
    expectBytes(ours.plaintext, plaintext)
    expect(ours.context).toEqual(context)
  })

  test('passes both ways as a stream', async () => {
    const plaintext = seeded(suite, 300_001)
    const client = peerClient(suite)
    const written = Readable.fromWeb(chunked(plaintext, 7001).pipeThrough(encryptStream(aes(), suiteOptions(suite))))
    expectBytes(await buffer(written.pipe(client.decryptStream(peerAes()))), plaintext)
    const theirs = Readable.from([plaintext], { objectMode: false }).pipe(
      client.encryptStream(peerAes(), { suiteId: suite }),
    )
    const chunks = await Readable.from(theirs).toArray()
    expectBytes(
      await collect(ReadableStream.from(chunks).pipeThrough(decryptStream(aes(), suiteOptions(suite)))),
      plaintext,
    )
  })
})

test.each([1, 16, 4096].flatMap((f) => [0, f - 1, f, f + 1, 2 * f].map((length) => [length, f])))(
  '%i bytes in frames of %i pass both ways',
  async (length, frameLength) => {
    const plaintext = seeded(length, length)
    for (const suite of [0x0478, 0x0578]) {
      const { ciphertext } = await encrypt(aes(), plaintext, { suite, frameLength })
      expectBytes((await decrypt(aes(), ciphertext)).plaintext, plaintext)
      expectBytes((await peerDecrypt(peerAes(), ciphertext)).plaintext, plaintext)
      expectBytes(
        (await decrypt(aes(), await peerEncrypt(peerAes(), plaintext, { suite, frameLength }))).plaintext,
        plaintext,
      )
    }
  },
)

test('multi-keyrings with wrapping keys of each size pass both ways, with any one key', async () => {
  const keys = [16, 24, 32].map((size) => ({ namespace: 'test', name: `k${size}`, key: seeded(size, size) }))
  const [ours, theirs] = [keys.map((key) => rawAes(key)), keys.map(({ name, key }) => peerAes(name, { key }))]
  const { ciphertext } = await encrypt(
    new KeyringBuilder().generator(ours[0]).child(ours[1]).child(ours[2]).build(),
    'ours',
  )
  const message = await peerEncrypt(new MultiKeyringNode({ generator: theirs[0], children: theirs.slice(1) }), 'theirs')
  for (const key of theirs) expect(text((await peerDecrypt(key, ciphertext)).plaintext)).toBe('ours')
  for (const key of ours) expect(text((await decrypt(key, message)).plaintext)).toBe('theirs')
})

describe('context order', () => {
  const context = { TenantId: 'x' }
  const byDefault = () => peerAes('a', { utf8Sorting: undefined })

  test("a message from the peer's default keyring opens", async () => {
    expect((await decrypt(aes(), await peerEncrypt(byDefault(), 'x', { context }))).context).toEqual(context)
  })

  test("contextOrder 'locale' writes for that keyring, which cannot read byte order", async () => {
    const locale = rawAes({ namespace: 'test', name: 'a', key: seeded('a', 32), contextOrder: 'locale' })
    const { ciphertext } = await encrypt(locale, 'x', { context })
    expect(text((await peerDecrypt(byDefault(), ciphertext)).plaintext)).toBe('x')
    expect(text((await decrypt(aes(), ciphertext)).plaintext)).toBe('x')
    await expect(peerDecrypt(byDefault(), (await encrypt(aes(), 'x', { context })).ciphertext)).rejects.toThrow()
  })
})

describe('signatures whose integers are short or have their top bit set', () => {
  const ORDER = 0xffffffffffffffffffffffffffffffffffffffffffffffffc7634d81f4372ddf581a0db248b0a77aecec196accc52973n
  const integer = (value) => {
    const digits = value.toString(16)
    const bytes = Buffer.from(
      digits.length % 2 ? `0${digits}` : /^[89a-f]/.test(digits) ? `00${digits}` : digits,
      'hex',
    )
    return join(Uint8Array.of(2, bytes.length), bytes)
  }

  /** The message with (r, -s), the other valid signature, which our writer did not choose. */
  function negated(message) {
    const der = Buffer.from(message.subarray(-103))
    const r = der.subarray(2, 4 + der[3])
    const body = join(r, integer(ORDER - BigInt(`0x${der.subarray(4 + r.length).toString('hex')}`)))
    return join(message.subarray(0, -105), Uint8Array.of(0, body.length + 2, 0x30, body.length), body)
  }

  test('verify here, under both engines, and in the peer', async () => {
    const lengths = new Set()
    // Lengths 102 and 104 cover both top bits; 101 needs a short integer, about one message in 500.
    for (let made = 0; made < 20_000 && lengths.size < 3; made++) {
      const { ciphertext, header } = await encrypt(aes(), 'x')
      const point = Buffer.from(header.context['aws-crypto-public-key'], 'base64')
      const spki = join(Buffer.from('3046301006072a8648ce3d020106052b81040022033200', 'hex'), point)
      const key = createPublicKey({ key: spki, format: 'der', type: 'spki' })
      expect(verify('sha384', ciphertext.subarray(0, -105), key, ciphertext.subarray(-103))).toBe(true)

      const other = negated(ciphertext)
      const length = other.length - ciphertext.length + 103
      if (lengths.has(length)) continue
      lengths.add(length)
      for (const message of [ciphertext, other]) {
        for (const engine of ENGINES) expect(text((await decrypt(aes(), message, { engine })).plaintext)).toBe('x')
        expect(text((await peerDecrypt(peerAes(), message)).plaintext)).toBe('x')
      }
      expect(inspect(other).suite.id).toBe(0x0578)
    }
    expect([...lengths].sort()).toEqual([101, 102, 104])
  })
})
