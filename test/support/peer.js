// @aws-crypto/client-node, the SDK that our messages must pass to and from.
import {
  buildClient,
  CommitmentPolicy,
  RawAesKeyringNode,
  RawAesWrappingSuiteIdentifier,
} from '@aws-crypto/client-node'
import { seeded } from './helpers.js'

const committing = buildClient(CommitmentPolicy.REQUIRE_ENCRYPT_ALLOW_DECRYPT)
const legacy = buildClient(CommitmentPolicy.FORBID_ENCRYPT_ALLOW_DECRYPT)

/** The peer's client that can write `suite`. Either reads every suite. */
export const peerClient = (suite = 0x0578) => (suite >= 0x0478 ? committing : legacy)

/** The peer's twin of `aes(name)`. It zeroes the key that it is given, so it gets a copy. */
export function peerAes(name = 'a', { key = seeded(name, 32), namespace = 'test', ...rest } = {}) {
  return new RawAesKeyringNode({
    keyNamespace: namespace,
    keyName: name,
    unencryptedMasterKey: new Uint8Array(key),
    wrappingSuite: RawAesWrappingSuiteIdentifier[`AES${key.length * 8}_GCM_IV12_TAG16_NO_PADDING`],
    utf8Sorting: true,
    ...rest,
  })
}

export async function peerEncrypt(keyring, plaintext, { suite = 0x0578, context, frameLength } = {}) {
  const options = { suiteId: suite, encryptionContext: context, frameLength }
  return (await peerClient(suite).encrypt(keyring, plaintext, options)).result
}

export const peerDecrypt = (keyring, message) => committing.decrypt(keyring, message)
