import { decrypt, decryptStream, openRange } from 'keybraid'
import { describe, expect, test } from 'vitest'
import { chunked, collect, ENGINES, expectBytes, rangeSource } from '../support/helpers.js'
import { readJson, readVector } from './files.js'
import { keyringFor, kindOf } from './keyrings.js'

const COUNTS = {
  aes: 33,
  rsa: 55,
  'raw-ecdh': 99,
  'aws-kms-hierarchy': 11,
  'multi-keyring': 44,
  'required-encryption-context-cmm': 55,
}

const scenarios = Object.entries(readJson('decrypt', 'manifest.json').tests).map(([id, entry]) => ({
  id,
  ...entry['decryption-scenario'],
}))
const file = (url) => readVector('decrypt', url.replace('file://', ''))

test('the kinds below are all 297 messages', () => {
  expect([scenarios.length, Object.values(COUNTS).reduce((sum, count) => sum + count)]).toEqual([297, 297])
})

describe.each(Object.entries(COUNTS))('%s messages from the Dafny SDK', (kind, count) => {
  const own = scenarios.filter((scenario) => kindOf(scenario.decryptKeyDescription) === kind)

  test(`there are ${count}`, () => expect(own).toHaveLength(count))

  test.each(own)('$id opens whole, as a stream and by range, under both engines', async (scenario) => {
    const keyring = keyringFor(scenario.decryptKeyDescription)
    const [message, plaintext] = [file(scenario.ciphertext), file(scenario.result)]
    for (const engine of ENGINES) {
      const options = {
        engine,
        context: scenario['reproduced-encryption-context'],
        requiredContextKeys: scenario.decryptKeyDescription.requiredEncryptionContextKeys,
        commitmentPolicy: 'require-encrypt-allow-decrypt',
        skipRangeSignature: true,
      }
      expectBytes((await decrypt(keyring, message, options)).plaintext, plaintext)
      expectBytes(await collect(chunked(message, 1000).pipeThrough(decryptStream(keyring, options))), plaintext)
      expectBytes(await (await openRange(keyring, rangeSource(message), options)).read(700), plaintext.subarray(700))
    }
  })
})
