// The command's RSA key tries every name and padding, so a header must not buy it unlimited work.
import { decrypt, encrypt, KeyringBuilder, rawRsa } from 'keybraid'
import { threshold, thresholdDiscovery } from 'keybraid/threshold'
import { beforeEach, expect, test, vi } from 'vitest'
import { keyringFor } from '../../src/cli/keys/local-key.js'
import { rsaPrivateKey } from '../../src/cli/keys/rsa.js'
import { aes, expectCode, seeded, text } from '../support/helpers.js'
import { pem, rsaPair } from '../support/key-pairs.js'

const tries = vi.hoisted(() => [])

vi.mock('keybraid', async (original) => {
  const real = await original()
  function rawRsa(options) {
    const keyring = real.rawRsa(options)
    const unwrap = (wrappedKeys, request) => {
      tries.push(`${options.padding} ${Buffer.from(wrappedKeys[0].ciphertext).toString('hex')}`)
      // Junk is all zeros at its start. Refusing it here saves the test from the work that it counts.
      return wrappedKeys[0].ciphertext.subarray(0, 8).some(Boolean) ? keyring.unwrap(wrappedKeys, request) : undefined
    }
    return { ...keyring, unwrap }
  }
  return { ...real, rawRsa }
})
beforeEach(() => void tries.splice(0))

const { publicKey, privateKey } = rsaPair()
const key = rsaPrivateKey(Buffer.from(pem(privateKey)))
const { wrap } = rawRsa({ namespace: 'n', name: 'k', padding: 'oaep-sha256', publicKey })
const times = (count, make) => Array.from({ length: count }, (_, at) => make(at))
const mine = () => ({ label: 'mine', wrap })
const junk = (seed, count) => ({
  label: 'junk',
  wrap: () =>
    times(count, (at) => ({
      providerId: 'n',
      providerInfo: Uint8Array.of(1),
      ciphertext: seeded([seed, at], 256).fill(0, 0, 8),
    })),
})

async function open(children, options) {
  const writer = children.reduce((builder, child) => builder.child(child), new KeyringBuilder().generator(aes()))
  const { ciphertext } = await encrypt(writer.build(), 'secret', options)
  return text((await decrypt(thresholdDiscovery([keyringFor('rsa', key, ciphertext)]), ciphertext, options)).plaintext)
}

test('junk is not tried again for each true share', async () => {
  expect(await open([threshold([junk(0, 20), ...times(10, mine)], { name: 't', required: 10 })])).toBe('secret')
  expect([tries.length, new Set(tries).size]).toEqual([30, 30])
})

test('thresholds full of junk share one limit', async () => {
  const full = times(8, (at) => threshold([junk(at, 200)], { name: `t${at}`, required: 1 }))
  await expectCode(open(full), 'UNWRAP_FAILED', /not tried/)
  expect(tries.length).toBeLessThan(5 * 300)
})

test("every one of the header's own wrapped keys is tried", async () => {
  expect(await open([junk(0, 2000), mine()], { maxWrappedKeys: Infinity, maxHeaderLength: Infinity })).toBe('secret')
})
