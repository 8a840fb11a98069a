import { KMSClient } from '@aws-sdk/client-kms'
import { KeyringBuilder } from 'keybraid'
import { dynamoBranchKeyStore } from 'keybraid/dynamodb'
import { hierarchical } from 'keybraid/hierarchical'
import { kms, kmsDiscovery } from 'keybraid/kms'
import { passphrase } from 'keybraid/passphrase'
import { memoryKms } from 'keybraid/testing'

export const memory = memoryKms()
const keyId = memory.createKey()
const discovery = kmsDiscovery({ accountIds: ['111122223333'], client: memory.client })
export const store = dynamoBranchKeyStore({ tableName: 'keys', logicalName: 'keys', keyId })

export const keyring = new KeyringBuilder()
  .generator(kms({ keyId, client: (region) => new KMSClient({ region }) }))
  .child(hierarchical({ store, branchKeyId: ({ tenant }) => tenant, ttlMs: 60_000 }))
  .child(passphrase({ name: 'vault', passphrase: 'correct horse' }))
  .decryptOnly(discovery)
  .build()

// @ts-expect-error Discovery cannot wrap.
new KeyringBuilder().child(discovery)
