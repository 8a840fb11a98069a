import { rawEcdh } from 'keybraid'
import { describe, test } from 'vitest'
import { AWKWARD_CONTEXT, expectBothWays, expectPythonOpens, expectWeOpen, keyPair } from './support/peers.js'

describe.each(['P-256', 'P-384', 'P-521'])('%s', (curve) => {
  const [alice, bob] = [0, 1].map(() => keyPair('ec', { namedCurve: curve }))
  const ours = (keys) => rawEcdh({ curve, ...keys })
  const theirs = (keys) => ({ kind: 'raw_ecdh', curve, ...keys })
  const aliceToBob = { privateKey: alice.privateKey, peerPublicKey: bob.publicKey }
  const bobToAlice = { privateKey: bob.privateKey, peerPublicKey: alice.publicKey }
  const anyoneToBob = { peerPublicKey: bob.publicKey }
  const bobAlone = { privateKey: bob.privateKey }

  test.each([
    ['a static sender to a static recipient', aliceToBob, bobToAlice],
    ['a static sender to itself', aliceToBob, aliceToBob],
    ['a static sender to discovery', aliceToBob, bobAlone],
    ['an ephemeral sender to discovery', anyoneToBob, bobAlone],
  ])('passes from %s, both ways', async (_, sender, recipient) => {
    await expectPythonOpens(ours(sender), theirs(recipient))
    await expectWeOpen(ours(recipient), theirs(sender))
  })

  test.each([
    ['no context', { suite: 0x0478, context: {} }],
    ['awkward context keys', { context: AWKWARD_CONTEXT }],
    ['a 16-byte data key', { suite: 0x0114 }],
    ['a 24-byte data key', { suite: 0x0346 }],
  ])('passes both ways with %s', (_, options) => expectBothWays(ours(aliceToBob), theirs(bobToAlice), options))

  // On P-521 every other coordinate and shared secret begins with a zero byte, which must be kept.
  test('passes both ways for many ephemeral keys', async () => {
    for (let round = 0; round < 12; round++) {
      await expectPythonOpens(ours(anyoneToBob), theirs(bobAlone))
      await expectWeOpen(ours(bobAlone), theirs(anyoneToBob))
    }
  })
})
