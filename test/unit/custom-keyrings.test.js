import { decrypt, encrypt, KeybraidError, KeyringBuilder } from 'keybraid'
import { expect, test } from 'vitest'
import { aes, expectCode, failing, hanging, seeded, spy, text } from '../support/helpers.js'

const wrapped = (ciphertext, rest) => ({ providerId: 'own', providerInfo: new Uint8Array(0), ciphertext, ...rest })

test('a class instance works, and the buffers that it hands over are neither changed nor kept', async () => {
  class Own {
    label = 'own'
    #key = seeded(1, 32)
    copy = this.#key.slice()
    generate() {
      return { dataKey: this.#key, wrappedKeys: [wrapped(this.copy)] }
    }
    unwrap([wrappedKey]) {
      return { dataKey: this.#key, wrappedKey }
    }
  }
  const own = new Own()
  const { ciphertext, header } = await encrypt(own, 'secret')
  own.copy.fill(0)
  expect(header.wrappedKeys[0].ciphertext).toEqual(seeded(1, 32))
  for (let round = 0; round < 2; round++) expect(text((await decrypt(own, ciphertext)).plaintext)).toBe('secret')
  expect(own.generate().dataKey).toEqual(seeded(1, 32))
})

test('a child that zeroes the data key does not ruin the message', async () => {
  const tidy = { label: 'tidy', wrap: (dataKey) => [wrapped(dataKey.fill(0))] }
  const { ciphertext } = await encrypt(
    new KeyringBuilder().generator(aes('a')).child(tidy).child(aes('b')).build(),
    'secret',
  )
  for (const name of ['a', 'b']) expect(text((await decrypt(aes(name), ciphertext)).plaintext)).toBe('secret')
})

test('a keyring sees the suite and the whole context, and cannot change them', async () => {
  let seen
  const keyring = spy(aes(), (call, request) => {
    seen = request
    return call()
  })
  await encrypt(keyring, 'x', { context: { stored: '1', required: '2' }, requiredContextKeys: ['required'] })
  expect(seen.suite).toMatchObject({ id: 0x0578, keyLength: 32 })
  expect(Object.keys(seen.context)).toEqual(['aws-crypto-public-key', 'required', 'stored'])
  expect([seen, seen.context, seen.suite].every(Object.isFrozen)).toBe(true)
})

const key = seeded(1, 32)

test.each([
  ['nothing', undefined, /undefined as dataKey/],
  ['a short key', { dataKey: key.slice(1), wrappedKeys: [wrapped(key)] }, /31 bytes as dataKey/],
  ['no wrapped key', { dataKey: key, wrappedKeys: [] }, /no array of wrapped keys/],
  ['a wrapped key outside an array', { dataKey: key, wrappedKeys: wrapped(key) }, /no array of wrapped keys/],
  ['no provider id', { dataKey: key, wrappedKeys: [null] }, /providerId/],
  [
    'a provider id that UTF-8 cannot hold',
    { dataKey: key, wrappedKeys: [wrapped(key, { providerId: '\ud800' })] },
    /surrogate/,
  ],
  ['text as ciphertext', { dataKey: key, wrappedKeys: [wrapped('text')] }, /ciphertext must be bytes/],
  [
    'a field too long for the format',
    { dataKey: key, wrappedKeys: [wrapped(new Uint8Array(65_536))] },
    /over 65535 bytes/,
  ],
  [
    'an id too long for the format',
    { dataKey: key, wrappedKeys: [wrapped(key, { providerId: 'é'.repeat(40_000) })] },
    /over 65535/,
  ],
])('a generator that gives %s fails the call', (_, answer, pattern) =>
  expectCode(encrypt({ label: 'own', generate: () => answer }, 'x'), 'WRAP_FAILED', pattern),
)

test('an unwrapped key of the wrong length is a failed attempt', async () => {
  const { ciphertext } = await encrypt(aes(), 'x')
  const keyring = { label: 'own', unwrap: ([wrappedKey]) => ({ dataKey: key.slice(16), wrappedKey }) }
  await expectCode(decrypt(keyring, ciphertext), 'UNWRAP_FAILED', /16 bytes as dataKey/)
})

test('UNSUPPORTED is passed on when it is the only reason', async () => {
  const unsupported = failing(aes(), new KeybraidError('UNSUPPORTED', 'Not in this runtime.'))
  const { ciphertext } = await encrypt(aes(), 'x')
  await expectCode(encrypt(unsupported, 'x'), 'UNSUPPORTED', /Not in this runtime/)
  await expectCode(decrypt(unsupported, ciphertext), 'UNSUPPORTED', /Not in this runtime/)
  await expectCode(
    decrypt(new KeyringBuilder().child(unsupported).child(failing(aes())).build(), ciphertext),
    'UNWRAP_FAILED',
  )
})

test('the event hook hears of each innermost keyring, and shows a fall back to the escrow key', async () => {
  const events = []
  const options = { onEvent: (event) => events.push(event), context: { tenant: 'acme' } }
  const keyring = (main) =>
    new KeyringBuilder().generator(main, { timeoutMs: 20 }).decryptOnly(aes('old')).child(aes('escrow')).build()
  const { ciphertext } = await encrypt(keyring(aes('main')), 'x', options)
  await decrypt(keyring(failing(aes('main'))), ciphertext, options)
  await expectCode(encrypt(keyring(hanging(aes('main'))), 'x', options), 'WRAP_FAILED')
  expect(events).toEqual(
    [
      ['main', 'generate', 'ok'],
      ['escrow', 'wrap', 'ok'],
      ['main', 'unwrap', 'failed'],
      ['old', 'unwrap', 'no-match'],
      ['escrow', 'unwrap', 'ok'],
      ['main', 'generate', 'timeout'],
    ].map(([name, operation, outcome]) => ({
      type: 'keyring',
      label: `raw-aes:test/${name}`,
      operation,
      outcome,
      durationMs: expect.any(Number),
    })),
  )
})

test('a hook that throws or rejects fails nothing', async () => {
  const { ciphertext } = await encrypt(aes(), 'x', { onEvent: () => JSON.parse('{') })
  expect(
    text((await decrypt(aes(), ciphertext, { onEvent: () => Promise.reject(new Error('metrics')) })).plaintext),
  ).toBe('x')
})
