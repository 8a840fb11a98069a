// Why some tests use the in-memory KMS. When one of these fails, moto has caught up and they should move to it.
import { constants, publicEncrypt } from 'node:crypto'
import { DecryptCommand, DeriveSharedSecretCommand, EncryptCommand, GetPublicKeyCommand } from '@aws-sdk/client-kms'
import { expect, test } from 'vitest'
import { REGION } from './support/moto.js'
import { createKmsKey, keyPair, kmsClient } from './support/peers.js'

const kms = kmsClient()

// Its ciphertexts keep 36 characters of a key id, and its multi-Region ids have 40.
test('moto cannot decrypt under a multi-Region key', async () => {
  const KeyId = await createKmsKey(REGION, { MultiRegion: true })
  const { CiphertextBlob } = await kms.send(new EncryptCommand({ KeyId, Plaintext: Buffer.alloc(32) }))
  await expect(kms.send(new DecryptCommand({ KeyId, CiphertextBlob }))).rejects.toThrow(/key that does not exist/)
})

test("moto cannot decrypt what an RSA key's public half encrypted", async () => {
  const KeyId = await createKmsKey(REGION, { KeySpec: 'RSA_2048', KeyUsage: 'ENCRYPT_DECRYPT' })
  const { PublicKey } = await kms.send(new GetPublicKeyCommand({ KeyId }))
  const key = { key: PublicKey, format: 'der', type: 'spki', padding: constants.RSA_PKCS1_OAEP_PADDING }
  const input = { KeyId, CiphertextBlob: publicEncrypt(key, Buffer.alloc(32)), EncryptionAlgorithm: 'RSAES_OAEP_SHA_1' }
  await expect(kms.send(new DecryptCommand(input))).rejects.toMatchObject({ name: 'InvalidCiphertextException' })
})

test('moto has no DeriveSharedSecret', async () => {
  const KeyId = await createKmsKey(REGION, { KeySpec: 'ECC_NIST_P256', KeyUsage: 'KEY_AGREEMENT' })
  const input = { KeyId, KeyAgreementAlgorithm: 'ECDH', PublicKey: keyPair('ec', { namedCurve: 'P-256' }).publicKey }
  await expect(kms.send(new DeriveSharedSecretCommand(input))).rejects.toMatchObject({
    $metadata: { httpStatusCode: 500 },
  })
})
