import {
  AwsKmsMrkAwareSymmetricDiscoveryKeyringNode,
  AwsKmsMrkAwareSymmetricKeyringNode,
  KmsKeyringNode,
} from '@aws-crypto/client-node'
import { decrypt, encrypt } from 'keybraid'
import { kms, kmsDiscovery } from 'keybraid/kms'
import { memoryKms } from 'keybraid/testing'
import { describe, test } from 'vitest'
import { expectBytes, hexId, SUITE_IDS, seeded, suiteOptions } from '../support/helpers.js'
import { peerDecrypt, peerEncrypt } from '../support/peer.js'

const memory = memoryKms()
const { client } = memory
const east = memory.createKey()
const west = memory.createKey({ region: 'us-west-2' })
const data = seeded('kms', 5000)
const context = { TenantId: 'x', é: '😀', a: '' }

describe.each(SUITE_IDS.map((suite) => [hexId(suite), suite]))('suite %s', (_, suite) => {
  test('the peer opens our message with either KMS key', async () => {
    const keyring = kms({ keyId: east, additionalKeyIds: [west], client })
    const { ciphertext } = await encrypt(keyring, data, { ...suiteOptions(suite), context })
    for (const keyId of [east, west]) {
      const peer = new KmsKeyringNode({ keyIds: [keyId], clientProvider: client })
      expectBytes((await peerDecrypt(peer, ciphertext)).plaintext, data)
    }
  })

  test("we open the peer's message with either KMS key", async () => {
    const peer = new KmsKeyringNode({ generatorKeyId: east, keyIds: [west], clientProvider: client })
    const message = await peerEncrypt(peer, data, { suite, context })
    const { commitmentPolicy } = suiteOptions(suite)
    for (const keyId of [east, west]) {
      expectBytes((await decrypt(kms({ keyId, client }), message, { commitmentPolicy, context })).plaintext, data)
    }
  })
})

describe('multi-Region keys and discovery', () => {
  const primary = memory.createKey({ multiRegion: true })
  const replica = memory.replicateKey(primary, 'eu-west-1')
  const accountIds = ['111122223333']

  test('the peer opens our message in another region', async () => {
    const { ciphertext } = await encrypt(kms({ keyId: primary, multiRegion: true, client }), data, { context })
    const discoveryFilter = { accountIDs: accountIds, partition: 'aws' }
    for (const peer of [
      new AwsKmsMrkAwareSymmetricKeyringNode({ keyId: replica, client: client('eu-west-1') }),
      new AwsKmsMrkAwareSymmetricDiscoveryKeyringNode({ client: client('eu-west-1'), discoveryFilter }),
    ]) {
      expectBytes((await peerDecrypt(peer, ciphertext)).plaintext, data)
    }
  })

  test("we open the peer's message in another region", async () => {
    const peer = new AwsKmsMrkAwareSymmetricKeyringNode({ keyId: primary, client: client() })
    const message = await peerEncrypt(peer, data, { context })
    for (const keyring of [
      kms({ keyId: replica, multiRegion: true, client }),
      kmsDiscovery({ accountIds, region: 'eu-west-1', client }),
    ]) {
      expectBytes((await decrypt(keyring, message)).plaintext, data)
    }
  })
})
