// Each keyring must find its own wrapped key among those of every other kind.
import { KeyringBuilder, rawAes, rawEcdh, rawRsa } from 'keybraid'
import { dynamoBranchKeyStore } from 'keybraid/dynamodb'
import { hierarchical } from 'keybraid/hierarchical'
import { kms } from 'keybraid/kms'
import { test } from 'vitest'
import { seeded } from '../support/helpers.js'
import { createKmsKey, dynamoClient, expectPythonOpens, expectWeOpen, keyPair, kmsClient } from './support/peers.js'

const keyId = await createKmsKey()
const table = { tableName: 'EveryKind', logicalName: 'EveryKind', keyId }
const store = dynamoBranchKeyStore({ ...table, dynamoClient: dynamoClient(), kmsClient })
await store.createTable()
const { id: branchKeyId } = await store.createKey()

const twins = (factory, kind, options) => ({ kind, ours: factory(options), theirs: { kind, ...options } })
const [own, peer] = [0, 1].map(() => keyPair('ec', { namedCurve: 'P-256' }))
const members = [
  twins(rawEcdh, 'raw_ecdh', { curve: 'P-256', privateKey: own.privateKey, peerPublicKey: peer.publicKey }),
  twins(rawAes, 'raw_aes', { namespace: 'HSM_01', name: 'aes', key: seeded('aes', 32) }),
  twins(rawRsa, 'raw_rsa', {
    namespace: 'HSM_01',
    name: 'rsa',
    padding: 'oaep-sha256',
    ...keyPair('rsa', { modulusLength: 2048 }),
  }),
  twins((options) => kms({ ...options, client: kmsClient }), 'kms', { keyId }),
  twins(() => hierarchical({ store, branchKeyId, ttlMs: 600_000 }), 'hierarchical', { store: table, branchKeyId }),
]
const [first, ...rest] = members
const ourMulti = rest
  .reduce((builder, { ours }) => builder.child(ours), new KeyringBuilder().generator(first.ours))
  .build()
const theirMulti = { kind: 'multi', generator: first.theirs, children: rest.map(({ theirs }) => theirs) }

test.each(members)('a message under five kinds of key opens with $kind alone, both ways', async ({ ours, theirs }) => {
  await expectPythonOpens(ourMulti, theirs)
  await expectWeOpen(ours, theirMulti)
})
