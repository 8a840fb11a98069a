// The command's RSA key tries every name and padding, so a header must not buy it unlimited work.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { decrypt, encrypt, KeyringBuilder, rawRsa } from 'keybraid'
import { threshold } from 'keybraid/threshold'
import { beforeEach, expect, test, vi } from 'vitest'
import { readArguments } from '../../src/cli/arguments.js'
import { loadKeys, membersFor, needReader } from '../../src/cli/keys/keys.js'
import { aes, expectCode, seeded, text } from '../support/helpers.js'
import { pem, rsaPair } from '../support/key-pairs.js'
import { scratchFolder } from '../tools/scratch.js'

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
const keyFile = join(scratchFolder('rsa'), 'key.pem')
writeFileSync(keyFile, pem(privateKey), { mode: 0o600 })
const { wrap } = rawRsa({ namespace: 'n', name: 'k', padding: 'oaep-sha256', publicKey })
const times = (count, make) => Array.from({ length: count }, (_, at) => make(at))
const mine = () => ({ label: 'mine', wrap })
const alone = (keyring, at) => threshold([keyring], { name: `t${at}`, required: 1 })
const junk = (seed, count) => ({
  label: 'junk',
  wrap: () =>
    times(count, (at) => ({
      providerId: 'n',
      providerInfo: Uint8Array.of(1),
      ciphertext: seeded([seed, at], 256).fill(0, 0, 8),
    })),
})

async function open(children, ...flags) {
  const { keys, options } = readArguments(['decrypt', '--key', keyFile, ...flags])
  const writer = children.reduce((builder, child) => builder.child(child), new KeyringBuilder().generator(aes()))
  const { ciphertext } = await encrypt(writer.build(), 'secret', options)
  return text(
    (await decrypt(needReader(membersFor(await loadKeys(keys, false), ciphertext)), ciphertext, options)).plaintext,
  )
}

test('junk is not tried again for each true share', async () => {
  expect(await open([threshold([junk(0, 20), ...times(10, mine)], { name: 't', required: 10 })])).toBe('secret')
  expect([tries.length, new Set(tries).size]).toEqual([30, 30])
})

test('thresholds full of junk share one limit', async () => {
  const full = times(8, (at) => alone(junk(at, 200), at))
  await expectCode(open(full), 'UNWRAP_FAILED', /not tried/)
  expect(tries.length).toBeLessThan(5 * 300)
})

test('every wrapped key of a header that is within the limits is tried', async () => {
  expect(await open([junk(0, 254), mine()])).toBe('secret')
})

test('--no-limits tries them all, as the hint says', async () => {
  const children = [junk(0, 50), ...times(2, (at) => alone(junk(at + 1, 150), at)), alone(mine(), 2)]
  await expectCode(open(children), 'UNWRAP_FAILED', /not tried/)
  expect(await open(children, '--no-limits')).toBe('secret')
})
