// Builds a keyring from a manifest's key description.
import { KeyringBuilder, rawAes, rawEcdh, rawRsa } from 'keybraid'
import { hierarchical } from 'keybraid/hierarchical'
import { readJson } from './files.js'

const { keys } = readJson('decrypt', 'keys.json')

const KINDS = {
  aes: (description, key) =>
    rawAes({ namespace: description['provider-id'], name: key['key-id'], key: { base64: key.material } }),
  rsa: (description, key) =>
    rawRsa({
      namespace: description['provider-id'],
      name: key['key-id'],
      padding: description['padding-algorithm'] === 'pkcs1' ? 'pkcs1' : `oaep-${description['padding-hash']}`,
      privateKey: key.material,
    }),
  'raw-ecdh': (description) =>
    rawEcdh({
      curve: description['ecc-curve'].replace('ecc', 'P'),
      privateKey: keys[description.recipient]['recipient-material'],
      peerPublicKey: keys[description.sender]?.[description['sender-public-key']],
    }),
  'aws-kms-hierarchy'(_, { 'key-id': branchKeyId, branchKeyVersion: version, branchKey }) {
    const get = () => ({ version, key: Buffer.from(branchKey, 'base64') })
    return hierarchical({ store: { getActive: get, getVersion: get }, branchKeyId, ttlMs: 60_000 })
  },
  'multi-keyring': ({ generator, childKeyrings }) =>
    childKeyrings
      .reduce(
        (builder, child) => builder.child(keyringFor(child)),
        new KeyringBuilder().generator(keyringFor(generator)),
      )
      .build(),
  'required-encryption-context-cmm': ({ underlying }) => keyringFor(underlying),
}

export const kindOf = (description) => description['encryption-algorithm'] ?? description.type

export const keyringFor = (description) => KINDS[kindOf(description)](description, keys[description.key])
