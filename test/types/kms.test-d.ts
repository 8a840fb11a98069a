import { KMSClient } from '@aws-sdk/client-kms'
import { decrypt, encrypt, type FullKeyring, KeyringBuilder, type UnwrappingKeyring } from 'keybraid'
import { kms, kmsDiscovery, kmsEcdh, kmsRsa } from 'keybraid/kms'
import * as byFetch from 'keybraid/kms-fetch'
import { memoryBranchKeyStore, memoryKms } from 'keybraid/testing'
import { expectError, expectType } from 'tsd'

declare const keyId: string
declare const pem: string
declare const perhapsPem: string | undefined
const builder = new KeyringBuilder()

// A client, or any of the ways in which people write a function that gives one.
expectType<FullKeyring>(kms({ keyId, client: new KMSClient({}) }))
expectType<FullKeyring>(kms({ keyId, client: (region: string) => new KMSClient({ region }) }))
expectType<FullKeyring>(kms({ keyId, client: (region) => memoryKms().client(region) }))
expectType<FullKeyring>(
  kms({ keyId, additionalKeyIds: [keyId] as const, multiRegion: true, client: memoryKms().client }),
)
expectError(kms({ keyId, client: async () => new KMSClient({}) }))

// Discovery needs a filter or the word "unfiltered", and only decrypts.
const discovery = kmsDiscovery({ accountIds: ['111122223333'], region: 'us-east-1' })
expectType<UnwrappingKeyring>(discovery)
expectType<UnwrappingKeyring>(kmsDiscovery({ unfiltered: true }))
expectError(kmsDiscovery({}))
expectError(kmsDiscovery({ unfiltered: false }))
expectError(kmsDiscovery({ unfiltered: true, accountIds: ['111122223333'] }))
expectError(builder.child(discovery))
expectError(builder.generator(discovery))
expectError(encrypt(discovery, ''))
decrypt(builder.decryptOnly(discovery).build(), '')

// RSA encrypts only if it surely has the public key.
expectType<FullKeyring>(kmsRsa({ keyId, padding: 'oaep-sha256', publicKey: pem }))
expectType<UnwrappingKeyring>(kmsRsa({ keyId, padding: 'oaep-sha1', publicKey: perhapsPem }))
expectError(builder.child(kmsRsa({ keyId, padding: 'oaep-sha1' })))
expectError(kmsRsa({ keyId, padding: 'oaep-sha512' }))

// ECDH without a peer is discovery.
expectType<FullKeyring>(kmsEcdh({ keyId, curve: 'P-256', peerPublicKey: pem }))
expectType<UnwrappingKeyring>(kmsEcdh({ keyId, curve: 'P-521', publicKey: pem }))
expectError(builder.child(kmsEcdh({ keyId, curve: 'P-384' })))

// The same keyrings on fetch take credentials in place of a client.
const credentials = { accessKeyId: 'a', secretAccessKey: 'b' }
expectType<FullKeyring>(byFetch.kms({ keyId, credentials, fetch, resolveAlias: true, region: 'us-east-1' }))
expectType<FullKeyring>(byFetch.kms({ keyId, credentials: new KMSClient({}).config.credentials }))
expectType<UnwrappingKeyring>(byFetch.kmsDiscovery({ unfiltered: true, credentials }))
expectType<FullKeyring>(byFetch.kmsRsa({ keyId, padding: 'oaep-sha256', publicKey: pem, credentials }))
expectType<UnwrappingKeyring>(byFetch.kmsEcdh({ keyId, curve: 'P-256', credentials }))
expectError(byFetch.kms({ keyId }))
expectError(byFetch.kms({ keyId, credentials, client: new KMSClient({}) }))

// Only the DynamoDB store needs a context with an id.
expectType<{ id: string; version: string }>(await memoryBranchKeyStore().createKey({ id: 'acme' }))
