import { createHash } from 'node:crypto'
import {
  type FullKeyring,
  type KeyRequest,
  type OaepPadding,
  rawRsa,
  rehearse,
  type UnwrappedKey,
  type WrappedKey,
} from 'keybraid'
import { Failure } from '../failure.js'
import {
  failedTries,
  fingerprint,
  keyringFor,
  type LocalKey,
  NAMESPACE,
  orNothing,
  recent,
  writableNames,
} from './local-key.js'
import { publicHalfOf } from './public-half.js'
import { rsaWeakness } from './weakness.js'

const WRITTEN = 'oaep-sha256'
/** Messages do not record the padding, so each is tried. */
const PADDINGS = [WRITTEN, 'oaep-sha1', 'oaep-sha384', 'oaep-sha512', 'pkcs1'] as const
/** Anyone can fill thresholds with wrapped keys, and each try is costly. This is also the default `maxWrappedKeys`. */
const MAX_FAILED_KEYS = 256
const TRIAL = { namespace: NAMESPACE, name: 'trial' }
const NEW_PADDING = `decrypts files with the padding "pkcs1". A file that is re-encrypted gets "${WRITTEN}", so change the programs that read it.`

type Names = typeof TRIAL

function namesOf(spki: Buffer): Names {
  return { namespace: NAMESPACE, name: fingerprint(createHash('sha256').update(spki).digest()) }
}

function unnamed(): never {
  throw new Failure('The RSA key is in a form that can decrypt, but cannot be named.', 'Save it as plain PEM.')
}

function tooManyKeys(): Failure {
  return new Failure(
    `The key did not open the first ${MAX_FAILED_KEYS} RSA wrapped keys. The others were not tried.`,
    'If you trust the message, add --no-limits to try them all.',
  )
}

export function rsaPublicKey(publicKey: Buffer): LocalKey {
  rawRsa({ ...TRIAL, padding: WRITTEN, publicKey })
  const { spki, modulusBytes } = publicHalfOf(publicKey) ?? unnamed()
  const writer = rawRsa({ ...namesOf(spki), padding: WRITTEN, publicKey })
  return { description: writer.label, writer, namedIn: async () => ({ writer }), weakness: rsaWeakness(modulusBytes) }
}

export function rsaPrivateKey(privateKey: Buffer, noLimits: boolean): LocalKey {
  const readers = PADDINGS.map((padding) => ({ padding, reader: rawRsa({ ...TRIAL, padding, privateKey }) }))
  const half = publicHalfOf(privateKey)
  const kept = recent<FullKeyring>()
  /** Made when it is first used, since a key too short to write with may still have messages to open. */
  function named(padding: OaepPadding, given?: Names): FullKeyring {
    return kept(JSON.stringify([padding, given]), () => {
      const publicKey = half?.spki ?? unnamed()
      const names = given ?? namesOf(publicKey)
      return rawRsa({ ...names, padding, publicKey, privateKey })
    })
  }
  const couldBeMine = ({ ciphertext }: WrappedKey): boolean =>
    half ? ciphertext.length === half.modulusBytes : ciphertext.length >= 128

  const failedIn = failedTries()

  async function open(wrappedKeys: readonly WrappedKey[], request: KeyRequest, start: Uint8Array) {
    const failed = failedIn(request, request)
    for (const { padding, reader } of readers) {
      for (const wrappedKey of wrappedKeys.filter(couldBeMine)) {
        const { ciphertext } = wrappedKey
        const id = `${padding} ${Buffer.from(ciphertext).toString('base64')}`
        if (failed.has(id)) continue
        if (!noLimits && failed.size >= PADDINGS.length * MAX_FAILED_KEYS) throw tooManyKeys()
        const mine = { providerId: TRIAL.namespace, providerInfo: Buffer.from(TRIAL.name), ciphertext }
        const found = await orNothing(() => reader.unwrap([mine], request))
        if (found && (padding !== 'pkcs1' || (await authenticates(found, request, start)))) {
          return { dataKey: found.dataKey, wrappedKey, padding }
        }
        failed.add(id)
      }
    }
    return undefined
  }

  return {
    writer: {
      label: half ? `raw-rsa:${NAMESPACE}/${namesOf(half.spki).name}` : '',
      generate: (request) => named(WRITTEN).generate(request),
      wrap: (...given) => named(WRITTEN).wrap(...given),
    },
    weakness: half && rsaWeakness(half.modulusBytes),
    open,
    async namedIn(wrappedKeys, request, start) {
      const found = await open(wrappedKeys, request, start)
      found?.dataKey.fill(0)
      const names = found && writableNames(found.wrappedKey.providerId, found.wrappedKey.providerInfo)
      if (found?.padding !== 'pkcs1') return { writer: named(found?.padding ?? WRITTEN, names) }
      // Nothing writes PKCS#1. This keyring reads both paddings, so the padding alone is no reason to re-encrypt.
      const writer = named(WRITTEN, names)
      return { writer: keyringFor(writer.label, { writer, open }, start), warning: NEW_PADDING }
    },
  }
}

/** PKCS#1 gives a key whether or not the padding was sound, so as to be no oracle. Only the header can tell. */
async function authenticates(found: UnwrappedKey, { context }: KeyRequest, start: Uint8Array): Promise<boolean> {
  if (start.length === 0) return false
  // The caller has already held the message to its own policy and limits.
  const [result] = await rehearse({ label: 'trial', unwrap: () => found }, start, {
    context,
    commitmentPolicy: 'require-encrypt-allow-decrypt',
    maxWrappedKeys: Infinity,
    maxHeaderLength: Infinity,
    maxFrameLength: Infinity,
  })
  return result?.outcome === 'ok'
}
