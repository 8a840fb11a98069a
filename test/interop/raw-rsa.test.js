import { rawRsa } from 'keybraid'
import { describe, test } from 'vitest'
import { expectBothWays, expectPythonOpens, expectWeOpen, keyPair } from './support/peers.js'

const NAMES = { namespace: 'HSM_01', name: 'RSA é' }
const theirs = (options) => ({ kind: 'raw_rsa', ...NAMES, ...options })
const ours = (options) => rawRsa({ ...NAMES, ...options })

describe.each([2048, 3072])('a key of %i bits', (modulusLength) => {
  const { publicKey, privateKey } = keyPair('rsa', { modulusLength })

  describe.each(['oaep-sha1', 'oaep-sha256', 'oaep-sha384', 'oaep-sha512'])('with %s', (padding) => {
    test('passes both ways from the public half to the private half', async () => {
      await expectPythonOpens(ours({ padding, publicKey }), theirs({ padding, privateKey }))
      await expectWeOpen(ours({ padding, privateKey }), theirs({ padding, publicKey }))
    })

    test('passes a 16-byte data key both ways', () => {
      const options = { padding, publicKey, privateKey }
      return expectBothWays(ours(options), theirs(options), { suite: 0x0114 })
    })
  })

  test("with pkcs1 opens Python's message", () =>
    expectWeOpen(ours({ padding: 'pkcs1', privateKey }), theirs({ padding: 'pkcs1', publicKey })))
})
