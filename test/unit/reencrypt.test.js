import { decrypt, encrypt, reencrypt } from 'keybraid'
import { describe, expect, test } from 'vitest'
import { aes, chunked, collect, expectBytes, expectCode, failing, seeded, suiteOptions } from '../support/helpers.js'

const [from, to] = [aes('old'), aes('new')]
const plaintext = seeded(1, 300_000)
const context = { table: 'users', tenant: 'acme' }
const seal = async (options) => (await encrypt(from, plaintext, { context, ...options })).ciphertext

const FORMS = {
  bytes: (keys, message, options) => reencrypt(...keys, message, options),
  async stream(keys, message, options) {
    const result = await reencrypt(...keys, chunked(message, 5000), options)
    return { ...result, ciphertext: await collect(result.ciphertext) }
  },
}

describe.each(Object.entries(FORMS))('reencrypting %s', (_, rotate) => {
  test('gives a new data key for the new keyring alone, with the same context', async () => {
    const message = await seal()
    const { ciphertext, header, openedBy } = await rotate([from, to], message)
    const opened = await decrypt(to, ciphertext)
    expectBytes(opened.plaintext, plaintext)
    expect([opened.context, opened.header, openedBy]).toEqual([context, header, from.label])
    await expectCode(decrypt(from, ciphertext), 'UNWRAP_FAILED')
    const old = (await decrypt(from, message)).header
    expect(to.unwrap(header.wrappedKeys, header).dataKey).not.toEqual(from.unwrap(old.wrappedKeys, old).dataKey)
  })

  test('keeps required pairs out of the message', async () => {
    const options = { context: { tenant: 'acme' } }
    const { ciphertext, header } = await rotate(
      [from, to],
      await seal({ requiredContextKeys: ['tenant'], suite: 0x0478 }),
      options,
    )
    expect(header.context).toEqual({ table: 'users' })
    expect((await decrypt(to, ciphertext, options)).context).toEqual(context)
  })

  test('keeps the suite and frame length, unless the options or the policy say otherwise', async () => {
    const shape = async (written, options) => {
      const { header } = await rotate([from, to], await seal(written), options)
      return [header.suite.id, header.frameLength]
    }
    expect(await shape({ suite: 0x0478, frameLength: 999 })).toEqual([0x0478, 999])
    expect(await shape({ suite: 0x0478 }, { suite: 0x0578, frameLength: 512 })).toEqual([0x0578, 512])
    expect(await shape(suiteOptions(0x0178), { commitmentPolicy: 'require-encrypt-allow-decrypt' })).toEqual([
      0x0578, 4096,
    ])
  })

  test('fails if either keyring, the context, the suite or the signature does', async () => {
    const message = await seal()
    await expectCode(rotate([to, to], message), 'UNWRAP_FAILED')
    await expectCode(rotate([from, failing(to)], message), 'WRAP_FAILED')
    await expectCode(rotate([from, to], message, { context: { tenant: 'other' } }), 'CONTEXT_MISMATCH')
    await expectCode(rotate([from, to], message, { suite: 0x0178 }), 'POLICY_VIOLATION')
    await expectCode(rotate([from, to], message.with(-1, message.at(-1) ^ 1)), 'AUTHENTICATION_FAILED')
  })
})

test('a stream that is already being read is refused', async () => {
  const stream = chunked(await seal())
  stream.getReader()
  await expectCode(reencrypt(from, to, stream), 'INVALID_ARGUMENT', /already being read/)
})
