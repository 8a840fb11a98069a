import { KmsKeyringNode } from '@aws-crypto/client-node'
import { decrypt, encrypt } from 'keybraid'
import { kms } from 'keybraid/kms'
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
