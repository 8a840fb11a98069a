import { KeybraidError } from 'keybraid'
import { Failure } from '../failure.js'
import { asciiOf } from '../files/form.js'
import { aesKey } from './aes.js'
import { CURVES, ecdhPrivateKey, ecdhPublicKey } from './ecdh.js'
import type { LocalKey } from './local-key.js'
import { unlockedKey } from './locked.js'
import { halfIn, postQuantumKey } from './post-quantum.js'
import { rsaPrivateKey, rsaPublicKey } from './rsa.js'
import { readSecretFile } from './secret-file.js'

const FORMS =
  'A key file holds an RSA or elliptic-curve key as PEM, DER or JWK, a post-quantum key, ' +
  'or an AES key of 16, 24 or 32 bytes, raw or as base64 or hex. For a passphrase, use --passphrase-file. ' +
  '"keybraid keygen" makes a new key.'

/** What the library says to a key that is sound, but of another kind than the one being tried. */
const OTHER_KIND = /must be (an RSA|an elliptic-curve|a public|a private)|but curve is/

/** Reads a key file, and unlocks it in memory if it is locked. */
export async function readKeyFile(path: string, noLimits: boolean): Promise<LocalKey> {
  return readKey(await unlockedKey(await readSecretFile(path), path), path, noLimits)
}

/** Finds out what kind of key a file holds by offering it to the library as each. */
export async function readKey(file: Buffer, path: string, noLimits = false): Promise<LocalKey> {
  const half = halfIn(asciiOf(file))
  const kinds = half
    ? [() => postQuantumKey(file, half)]
    : [
        () => aesKey(file),
        () => rsaPrivateKey(file, noLimits),
        ...CURVES.map((curve) => () => ecdhPrivateKey(file, curve)),
        () => rsaPublicKey(file),
        ...CURVES.map((curve) => () => ecdhPublicKey(file, curve)),
      ]
  const refusals: string[] = []
  for (const kind of kinds) {
    try {
      const key = await kind()
      if (key) return key
    } catch (error) {
      if (!(error instanceof KeybraidError)) throw error
      refusals.push(error.message)
    }
  }
  const reason = (refusals.find((message) => !OTHER_KIND.test(message)) ?? refusals[0] ?? '')
    .replace(/\b(private|public|peerPublic)Key\b/, 'It')
    .replace(/ (Pass the key itself|It looks like a binary file).*/, '')
  throw new Failure(`"${path}" is no key that can be used. ${reason}`, FORMS)
}
