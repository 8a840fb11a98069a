// Builds a keyring from a manifest's key description.
import { KeyringBuilder, rawAes } from 'keybraid'
import { readJson } from './files.js'

const { keys } = readJson('decrypt', 'keys.json')

const KINDS = {
  aes: (description, key) =>
    rawAes({ namespace: description['provider-id'], name: key['key-id'], key: { base64: key.material } }),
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
