// moto has neither RSA Decrypt nor DeriveSharedSecret, so both SDKs use the stand-in for these keys.
import { createPublicKey } from 'node:crypto'
import { rawEcdh } from 'keybraid'
import { kmsEcdh, kmsRsa } from 'keybraid/kms'
import { describe, expect, test } from 'vitest'
import { expectCode } from '../support/helpers.js'
import { AWKWARD_CONTEXT, expectBothWays, expectPythonOpens, expectWeOpen, keyPair, python } from './support/peers.js'
import { serveStandIn } from './support/stand-in.js'

describe.each([
  ['oaep-sha1', 'RSAES_OAEP_SHA_1'],
  ['oaep-sha256', 'RSAES_OAEP_SHA_256'],
])('KMS RSA with %s', (padding, algorithm) => {
  async function twins() {
    const { memory, endpoint, client } = await serveStandIn()
    const { arn: keyId, publicKey } = await memory.createKeyPair({ spec: 'RSA_2048' })
    const pem = createPublicKey({ key: publicKey, format: 'der', type: 'spki' }).export({ type: 'spki', format: 'pem' })
    return [
      kmsRsa({ keyId, padding, publicKey, client }),
      { kind: 'kms_rsa', keyId, algorithm, publicKey: Buffer.from(pem), endpoint },
    ]
  }

  test.each([
    ['the usual context', { suite: 0x0478 }],
    ['no context', { suite: 0x0478, context: {} }],
    ['awkward context keys', { suite: 0x0478, context: AWKWARD_CONTEXT }],
    ['a 16-byte data key', { suite: 0x0114 }],
  ])('passes both ways with %s', async (_, options) => expectBothWays(...(await twins()), options))

  test('is refused a signed suite by both SDKs', async () => {
    const [ours, theirs] = await twins()
    await expect(expectPythonOpens(ours, theirs)).rejects.toThrow(/does not take the signed suite/)
    await expect(expectWeOpen(ours, theirs)).rejects.toThrow(
      /cannot be used with an Algorithm Suite with asymmetric signing/,
    )
  })
})

describe.each(['P-256', 'P-384', 'P-521'])('KMS ECDH on %s', (curve) => {
  /** For each role, our keyring and Python's. Alice and Bob keep their keys in KMS, and Carol holds her own. */
  async function roles() {
    const { memory, endpoint, client } = await serveStandIn()
    const inKms = () => memory.createKeyPair({ spec: `ECC_NIST_${curve.replace('-', '')}` })
    const [alice, bob, carol] = [await inKms(), await inKms(), keyPair('ec', { namedCurve: curve })]
    const viaKms = ({ arn }, peer) => {
      const options = { keyId: arn, curve, peerPublicKey: peer?.publicKey }
      return { ours: kmsEcdh({ ...options, client }), theirs: { kind: 'kms_ecdh', ...options, endpoint } }
    }
    const raw = (own, peer) => {
      const options = { curve, privateKey: own?.privateKey, peerPublicKey: peer?.publicKey }
      return { ours: rawEcdh(options), theirs: { kind: 'raw_ecdh', ...options } }
    }
    return {
      'Alice for Bob': viaKms(alice, bob),
      'Alice for Carol': viaKms(alice, carol),
      'Bob for Alice': viaKms(bob, alice),
      'Alice by discovery': viaKms(alice),
      'Bob by discovery': viaKms(bob),
      'raw Carol for Alice': raw(carol, alice),
      'raw Carol by discovery': raw(carol),
      'a raw ephemeral key for Bob': raw(undefined, bob),
    }
  }

  test.each([
    ['Alice for Bob', 'Bob for Alice'],
    ['Alice for Bob', 'Alice for Bob'],
    ['Alice for Bob', 'Bob by discovery'],
    ['Alice for Carol', 'raw Carol for Alice'],
    ['Alice for Carol', 'raw Carol by discovery'],
    ['raw Carol for Alice', 'Alice for Carol'],
    ['a raw ephemeral key for Bob', 'Bob by discovery'],
  ])('written by %s opens for %s, both ways', async (sender, recipient) => {
    const { [sender]: from, [recipient]: to } = await roles()
    await expectPythonOpens(from.ours, to.theirs, { context: AWKWARD_CONTEXT })
    await expectWeOpen(to.ours, from.theirs, { context: AWKWARD_CONTEXT })
  })

  test("does not open by the sender's discovery, in either SDK", async () => {
    const { 'Alice for Bob': from, 'Alice by discovery': to } = await roles()
    // Python finds no match, and then fails to put the binary provider info in its error. Its own message fares the same.
    const noMatch = /Could not decode input/
    await expect(expectPythonOpens(from.ours, to.theirs)).rejects.toThrow(noMatch)
    const message = await python('encrypt', { keyring: from.theirs, plaintext: new Uint8Array(1) })
    await expect(python('decrypt', { keyring: to.theirs, message })).rejects.toThrow(noMatch)
    await expectCode(expectWeOpen(to.ours, from.theirs), 'UNWRAP_FAILED')
  })
})
