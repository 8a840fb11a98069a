import { constants, publicEncrypt } from 'node:crypto'
import { inspect as show } from 'node:util'
import { RawRsaKeyringNode } from '@aws-crypto/client-node'
import { decrypt, KeyringBuilder, rawRsa } from 'keybraid'
import { afterEach, describe, expect, test, vi } from 'vitest'
import { platform } from '#platform'
import { aes, expectBytes, expectCode, join, SUITE_IDS, seeded, suiteOptions, text } from '../support/helpers.js'
import { cryptoKey, expectOpens, jwk, pem, REQUEST, rewriting, rsaPair, sealed } from '../support/key-pairs.js'
import { peerDecrypt, peerEncrypt } from '../support/peer.js'

const [pair, other, small] = [rsaPair(), rsaPair(), rsaPair(1024)]
const { publicKey, privateKey } = pair
const rsa = (options) => rawRsa({ namespace: 'test', name: 'rsa', padding: 'oaep-sha256', ...options })
const OAEP = { name: 'RSA-OAEP', hash: 'SHA-256' }
const rsaKey = { publicKey: pem(publicKey), privateKey: pem(privateKey) }
const peerRsa = (options) => new RawRsaKeyringNode({ keyNamespace: 'test', keyName: 'rsa', rsaKey, ...options })

afterEach(() => vi.unstubAllGlobals())

test.each(['sha1', 'sha256', 'sha384', 'sha512'])('OAEP with %s passes both ways with client-node', async (hash) => {
  const [ours, theirs] = [rsa({ ...pair, padding: `oaep-${hash}` }), peerRsa({ oaepHash: hash })]
  for (const suite of [0x0014, 0x0146, 0x0578]) {
    const options = { ...suiteOptions(suite), context: { tenant: 'acme' } }
    expect(text((await peerDecrypt(theirs, await sealed(ours, options))).plaintext)).toBe('secret')
    await expectOpens(ours, peerEncrypt(theirs, 'secret', options), options)
  }
})

test('a keyring has only the methods that its keys and padding allow', () => {
  const methods = (options) => Object.keys(rsa(options)).sort().join(' ')
  expect(methods(pair)).toBe('generate label unwrap wrap')
  expect(methods({ publicKey })).toBe('generate label wrap')
  expect(methods({ privateKey })).toBe('label unwrap')
  expect(methods({ ...pair, padding: 'pkcs1' })).toBe('label unwrap')
  expect(show(rsa(pair), { showHidden: true, depth: 9 })).not.toMatch(/Uint8Array|Key/)
})

test('CryptoKeys that are not extractable work', async () => {
  const keyring = rsa({
    publicKey: await cryptoKey(publicKey, OAEP, ['encrypt']),
    privateKey: await cryptoKey(privateKey, OAEP, ['decrypt']),
  })
  await expectOpens(keyring, peerEncrypt(peerRsa({ oaepHash: 'sha256' }), 'secret'))
  await expectOpens(rsa(pair), sealed(keyring))
})

test.each([
  ['no padding', { ...pair, padding: undefined }, /padding must be one of/],
  ['no key', {}, /needs a publicKey/],
  ['the reserved namespace', { ...pair, namespace: 'aws-kms' }, /reserved/],
  ['an unknown option', { ...pair, hash: 'sha1' }, /no option "hash"/],
  ['pkcs1 for writing', { publicKey, padding: 'pkcs1' }, /only decrypts/],
  ['halves of two pairs', { publicKey, privateKey: other.privateKey }, /not a pair/],
  ['halves of two sizes', { publicKey, privateKey: small.privateKey }, /not a pair/],
  ['halves of two pairs under pkcs1', { publicKey, privateKey: other.privateKey, padding: 'pkcs1' }, /not a pair/],
  ['a key too small for its padding', { publicKey: small.publicKey, padding: 'oaep-sha384' }, /1024 bits, too few/],
])('%s is refused at once', (_, options, cause) => expectCode(() => rsa(options), 'INVALID_ARGUMENT', cause))

test('a mismatch that only a trial can show writes nothing', async () => {
  const keyring = rsa({ publicKey, privateKey: await cryptoKey(other.privateKey, OAEP, ['decrypt']) })
  await expectCode(sealed(keyring), 'WRAP_FAILED', /not a pair/)
  await expectCode(sealed(keyring), 'WRAP_FAILED', /not a pair/)
  const { n, e } = jwk(publicKey)
  await expectCode(sealed(rsa({ publicKey, privateKey: { ...jwk(other.privateKey), n, e } })), 'WRAP_FAILED')
})

test('another name is no match, and another key or hash is a failure', async () => {
  const message = await sealed(rsa(pair))
  const outcome = async (options) =>
    (await expectCode(decrypt(rsa({ privateKey, ...options }), message), 'UNWRAP_FAILED')).attempts[0].outcome
  expect(await outcome({ name: 'rs' })).toBe('no-match')
  expect(await outcome({ namespace: 'other' })).toBe('no-match')
  expect(await outcome({ privateKey: other.privateKey })).toBe('failed')
  expect(await outcome({ padding: 'oaep-sha1' })).toBe('failed')
})

test('each of several OAEP keys under one name opens the message', async () => {
  const message = sealed(new KeyringBuilder().generator(rsa(other)).child(rsa(pair)).build())
  await expectOpens(rsa(pair), message)
  await expectOpens(rsa(other), message)
})

test('without crypto.subtle, OAEP is UNSUPPORTED', async () => {
  const message = await sealed(rsa(pair))
  vi.stubGlobal('crypto', {})
  await expectCode(sealed(rsa(pair)), 'UNSUPPORTED', /crypto\.subtle/)
  await expectCode(decrypt(rsa(pair), message), 'UNSUPPORTED', /crypto\.subtle/)
})

describe('pkcs1', () => {
  const reader = rsa({ privateKey, padding: 'pkcs1' })
  const writer = peerRsa({ padding: constants.RSA_PKCS1_PADDING, rsaKey: { publicKey: rsaKey.publicKey } })
  const raw = (block) => publicEncrypt({ key: publicKey, padding: constants.RSA_NO_PADDING }, block)
  const padded = (key) => join(Uint8Array.of(0, 2), new Uint8Array(253 - key.length).fill(7), Uint8Array.of(0), key)
  /** A message whose wrapped keys are the ciphertexts that `make` gives for its data key. */
  const messageWith = (make) =>
    sealed(rewriting(rsa(pair), (key, dataKey) => make(dataKey).map((ciphertext) => ({ ...key, ciphertext }))))
  const FAULTS = {
    'a first byte of 1': (key) => padded(key).with(0, 1),
    'a block type of 1': (key) => padded(key).with(1, 1),
    'a zero that begins the padding': (key) => padded(key).with(2, 0),
    'a zero that ends the padding': (key) => padded(key).with(222, 0),
    'no separator': (key) => padded(key).with(223, 1),
    'a short key': (key) => padded(key.subarray(1)),
  }
  const wrongKey = () => padded(seeded('wrong', 32))
  const outcomeOf = (message) =>
    decrypt(reader, message).then(
      () => 'opened',
      ({ code, message, attempts }) => [code, message, attempts[0].outcome, attempts[0].cause.message],
    )

  test.each(SUITE_IDS)('opens what client-node wrote under suite %i', (suite) =>
    expectOpens(reader, peerEncrypt(writer, 'secret', { suite }), suiteOptions(suite)),
  )

  test.each(Object.entries(FAULTS))('%s fails exactly as good padding around a wrong key does', async (_, fault) => {
    const expected = await outcomeOf(await messageWith(() => [raw(wrongKey())]))
    expect(expected[0]).toBe('AUTHENTICATION_FAILED')
    expect(await outcomeOf(await messageWith((key) => [raw(fault(key))]))).toEqual(expected)
    expect(await outcomeOf(await messageWith((key) => [raw(padded(key))]))).toBe('opened')
  })

  test('a good wrapped key in second place does not show whether the first had good padding', async () => {
    const before = async (block) => outcomeOf(await messageWith((key) => [raw(block), raw(padded(key))]))
    expect(await before(wrongKey().with(1, 1))).toEqual(await before(wrongKey()))
  })

  test('a wrapped key that cannot be for this modulus is passed over', () =>
    expectOpens(
      reader,
      messageWith((key) => [seeded(1, 128), new Uint8Array(256).fill(255), raw(padded(key))]),
    ))

  test('the substitute for bad padding is fixed for a ciphertext, and differs between them', async () => {
    const substitute = async (seed) => {
      const key = { providerId: 'test', providerInfo: Buffer.from('rsa'), ciphertext: seeded(seed, 256).with(0, 0) }
      return (await rsa({ privateKey, padding: 'pkcs1' }).unwrap([key], REQUEST)).dataKey
    }
    expectBytes(await substitute(1), await substitute(1))
    expect(await substitute(1)).not.toEqual(await substitute(2))
  })

  test('the next keyring gets its turn after a substitute key', async () => {
    const message = await sealed(new KeyringBuilder().generator(rsa(pair)).child(aes()).build())
    const both = new KeyringBuilder().decryptOnly(reader).decryptOnly(aes()).build()
    expect((await decrypt(both, message)).openedBy).toBe(aes().label)
  })

  test('is UNSUPPORTED on a host without the raw operation', async ({ onTestFinished }) => {
    const { rawRsa: operation } = platform.host
    onTestFinished(() => Object.assign(platform.host, { rawRsa: operation }))
    platform.host.rawRsa = undefined
    const message = await peerEncrypt(writer, 'secret')
    await expectCode(decrypt(rsa({ privateKey, padding: 'pkcs1' }), message), 'UNSUPPORTED', /raw RSA operation/)
  })

  test('refuses a CryptoKey', async () => {
    const key = await cryptoKey(privateKey, OAEP, ['decrypt'])
    await expectCode(() => rsa({ privateKey: key, padding: 'pkcs1' }), 'INVALID_ARGUMENT', /cannot be a CryptoKey/)
  })
})
