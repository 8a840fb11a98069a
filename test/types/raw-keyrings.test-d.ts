import { generateKeyPairSync } from 'node:crypto'
import {
  decrypt,
  type EncryptOnlyKeyring,
  encrypt,
  type FullKeyring,
  type KeyInput,
  KeyringBuilder,
  rawEcdh,
  rawRsa,
  type UnwrappingKeyring,
} from 'keybraid'
import { passphrase } from 'keybraid/passphrase'
import { expectAssignable, expectError, expectNotAssignable, expectType } from 'tsd'

declare const key: string
declare const maybe: string | undefined
declare const padding: 'oaep-sha1' | 'pkcs1'
declare const cryptoKey: CryptoKey
declare const jwk: JsonWebKey
const names = { namespace: 'n', name: 'k' }
const oaep = { ...names, padding: 'oaep-sha256' } as const
const curve = 'P-256'

expectAssignable<KeyInput>(cryptoKey)
expectAssignable<KeyInput>(jwk)
expectAssignable<KeyInput>({ kty: 'EC', crv: 'P-256', x: '', y: '' })
expectAssignable<KeyInput>(generateKeyPairSync('ec', { namedCurve: curve }).privateKey)
expectAssignable<KeyInput>(Buffer.alloc(1))
expectNotAssignable<KeyInput>(Promise.resolve(cryptoKey))
expectNotAssignable<KeyInput>(generateKeyPairSync('ec', { namedCurve: curve }))

expectType<FullKeyring>(rawRsa({ ...oaep, publicKey: key, privateKey: key }))
expectType<EncryptOnlyKeyring>(rawRsa({ ...oaep, publicKey: key }))
expectType<EncryptOnlyKeyring>(rawRsa({ ...oaep, publicKey: key, privateKey: maybe }))
expectType<UnwrappingKeyring>(rawRsa({ ...oaep, privateKey: key }))
expectType<UnwrappingKeyring>(rawRsa({ ...names, padding: 'pkcs1', publicKey: key, privateKey: key }))
expectType<UnwrappingKeyring>(rawRsa({ ...names, padding, publicKey: key, privateKey: key }))
expectError(rawRsa({ ...names, padding: 'pkcs1', publicKey: key }))
expectError(rawRsa({ ...names, publicKey: key }))
expectError(rawRsa(oaep))

expectType<FullKeyring>(rawEcdh({ curve, privateKey: key, peerPublicKey: key }))
expectType<EncryptOnlyKeyring>(rawEcdh({ curve, peerPublicKey: key }))
expectType<UnwrappingKeyring>(rawEcdh({ curve, privateKey: cryptoKey }))
expectError(rawEcdh({ curve }))
expectError(rawEcdh({ curve: 'secp256k1', privateKey: key }))

expectType<FullKeyring>(passphrase({ name: 'k', passphrase: key }))

// A public key alone cannot unwrap, and discovery can neither encrypt nor be a child.
expectError(decrypt(rawRsa({ ...oaep, publicKey: key }), key))
expectError(decrypt(rawEcdh({ curve, peerPublicKey: key }), key))
expectError(encrypt(rawEcdh({ curve, privateKey: key }), key))
expectError(new KeyringBuilder().child(rawEcdh({ curve, privateKey: key })))

// A key that may be unset would change the mode in silence.
declare const unset: string | undefined
expectError(rawEcdh({ curve, privateKey: key, peerPublicKey: unset }))
expectError(rawEcdh({ curve, privateKey: unset, peerPublicKey: key }))
