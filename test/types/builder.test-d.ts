import {
  cached,
  createClient,
  decrypt,
  type EncryptOnlyKeyring,
  encrypt,
  type FullKeyring,
  type GeneratingKeyring,
  type Keyring,
  KeyringBuilder,
  type UnwrappingKeyring,
  type WrappingKeyring,
} from 'keybraid'
import { expectAssignable, expectError, expectNotAssignable } from 'tsd'

declare const key: FullKeyring
declare const publicKey: EncryptOnlyKeyring
declare const discovery: UnwrappingKeyring
declare const keys: FullKeyring[]

const withGenerator = new KeyringBuilder().generator(key).child(publicKey).build()
const childrenOnly = new KeyringBuilder().child(key).build()
const decryptOnly = new KeyringBuilder().decryptOnly(withGenerator).decryptOnly(discovery).build()
const writeOnly = new KeyringBuilder().generator(publicKey).build()

// What the result can do follows from its members.
expectAssignable<Keyring>(withGenerator)
expectNotAssignable<WrappingKeyring>(withGenerator)
expectAssignable<WrappingKeyring & UnwrappingKeyring>(childrenOnly)
expectNotAssignable<GeneratingKeyring>(childrenOnly)
expectAssignable<UnwrappingKeyring>(decryptOnly)
expectNotAssignable<WrappingKeyring>(decryptOnly)
expectNotAssignable<UnwrappingKeyring>(writeOnly)
expectAssignable<Keyring>(new KeyringBuilder().child(childrenOnly).generator(writeOnly, { timeoutMs: 5 }).build())

// Each broken rule is an error. test/unit/compile-errors.test.js checks the sentences.
expectError(encrypt(childrenOnly, 'x'))
expectError(createClient().encrypt(childrenOnly, 'x'))
expectError(decrypt(writeOnly, 'x'))
expectError(new KeyringBuilder().generator(childrenOnly))
expectError(new KeyringBuilder().generator(key).child(key).generator(key))
expectError(new KeyringBuilder().build())
expectError(new KeyringBuilder().child(discovery))
expectError(new KeyringBuilder().child(withGenerator))
expectError(new KeyringBuilder().decryptOnly(publicKey))

// Loops need no casts.
let grown = new KeyringBuilder().generator(key)
for (const child of keys) grown = grown.child(child)
expectAssignable<Keyring>(grown.build())

let late = new KeyringBuilder()
for (const child of keys) late = late.child(child)
expectAssignable<Keyring>(late.generator(key).build())

let declared: KeyringBuilder = new KeyringBuilder()
for (const child of keys) declared = declared.child(child)
expectAssignable<UnwrappingKeyring>(declared.build())

// A keyring written in place has its parameters typed.
expectAssignable<WrappingKeyring>(
  new KeyringBuilder()
    .child({
      label: 'own',
      wrap: (dataKey, { suite }) => [{ providerId: suite.name, providerInfo: dataKey, ciphertext: dataKey }],
    })
    .build(),
)

// Caching keeps what a keyring can do, and ends the building.
const limits = { maxAgeMs: 1000 }
expectAssignable<Promise<unknown>>(encrypt(cached(withGenerator, limits), 'x'))
expectAssignable<Promise<unknown>>(decrypt(cached(withGenerator, limits), 'x'))
expectAssignable<Promise<unknown>>(decrypt(cached(discovery, limits), 'x'))
expectError(encrypt(cached(discovery, limits), 'x'))
expectError(decrypt(cached(publicKey, limits), 'x'))
expectError(cached(key, {}))
expectError(new KeyringBuilder().generator(cached(key, limits)))
