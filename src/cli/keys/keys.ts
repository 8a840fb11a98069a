// From the keys on the command line to keyrings.
import { existsSync } from 'node:fs'
import {
  decryptStream,
  type FullKeyring,
  type GeneratingKeyring,
  KeyringBuilder,
  type Options,
  type UnwrappingKeyring,
} from 'keybraid'
import { thresholdDiscovery } from 'keybraid/threshold'
import type { KeyArgument } from '../arguments.js'
import { kmsKeyring } from '../aws/kms.js'
import { Failure, wrongUsage } from '../failure.js'
import { type Chunks, fromStream, toStream } from '../files/chunks.js'
import type { Message } from '../files/message.js'
import { type InUse, statIfThere } from '../files/output.js'
import { tell } from '../terminal/print.js'
import { readKeyFile } from './key-file.js'
import { keyringFor, type LocalKey } from './local-key.js'
import { importKeyring } from './module.js'
import { passphraseKey } from './passphrase.js'

/** A key that has been loaded. */
export interface Key extends KeyArgument {
  /** For a key file or a passphrase. */
  readonly local?: LocalKey
  /** Its keyring for the message that starts with these bytes. */
  forMessage(start: Uint8Array): Partial<FullKeyring>
}

/** A key, and its keyring for one message. */
export interface Member extends Key {
  readonly keyring: Partial<FullKeyring>
}

const KEYS_HINT = 'Give --key FILE, --kms ARN, --passphrase or --keyring FILE.mjs.'

/** Refuses a set of keys that cannot work, before any is read or asked for. */
export function checkKeys(keys: readonly KeyArgument[], writes: boolean): void {
  const current = keys.filter(({ isOld }) => !isOld)
  if (keys.length === 0) throw wrongUsage('No key was given.', KEYS_HINT)
  if (writes && current.length === 0) throw wrongUsage('Old keys only decrypt, and no other was given.', KEYS_HINT)
  if (current.length > 1 && current.some(({ kind }) => kind === 'keyring')) {
    throw wrongUsage('--keyring takes the place of all other keys but old ones.', 'Add the others to its builder.')
  }
  for (const key of keys) checkNamesFile(key)
}

/** The system's error would repeat the value, which may be the secret itself. A key as text has no extension. */
function checkNamesFile({ kind, value, isOld }: KeyArgument): void {
  const mayBeSecret = kind === 'passphrase-file' || (kind === 'key' && !/^[^\n{]*\.\w+$/.test(value))
  if (!mayBeSecret || existsSync(value)) return
  throw new Failure(
    `--${isOld ? 'old-' : ''}${kind} names no file that can be reached.`,
    'Check the path. A secret is never an argument, but can come through a pipe: <(printenv APP_KEY)',
  )
}

export const isPassphrase = ({ kind }: KeyArgument): boolean => kind.startsWith('passphrase')

/** A private half counts too. It is one slip of the shell's completion away from its `.pub`. */
export function pathsOfKey({ kind, value }: KeyArgument): string[] {
  return value && kind !== 'kms' ? [value, value.replace(/\.pub$/, '')] : []
}

/** The files that no output may replace. */
export function keyFilesOf(keys: readonly KeyArgument[]): InUse[] {
  return keys.flatMap(pathsOfKey).map((path) => ({ as: `the key "${path}"`, stats: statIfThere(path) }))
}

/** `writes` says whether the keys that are not old will encrypt. */
export async function loadKeys(keys: readonly KeyArgument[], writes: boolean): Promise<Key[]> {
  checkKeys(keys, writes)
  const loaded: Key[] = []
  for (const key of keys) {
    const place = loaded.filter((other) => isPassphrase(other) && other.isOld === key.isOld).length
    loaded.push({ ...key, ...(await load(key, place, writes && !key.isOld)) })
  }
  return loaded
}

async function load(key: KeyArgument, place: number, writes: boolean): Promise<Pick<Key, 'local' | 'forMessage'>> {
  const { kind, value, isOld } = key
  if (kind === 'keyring' || kind === 'kms') {
    const keyring = kind === 'kms' ? await kmsKeyring(value) : await importKeyring(value)
    return { forMessage: () => keyring }
  }
  const noLimits = key.maxTries === Infinity
  const local: LocalKey = kind === 'key' ? await readKeyFile(value, noLimits) : await passphraseKey(key, place, writes)
  if (writes && local.weakness) tell('warning', `"${value}" ${local.weakness}`)
  const label = value || `${isOld ? 'old ' : ''}passphrase${place > 0 ? ` ${place + 1}` : ''}`
  return { local, forMessage: (start) => keyringFor(label, local, start) }
}

export function membersFor(keys: readonly Key[], start: Uint8Array = new Uint8Array()): Member[] {
  return keys.map((key) => ({ ...key, keyring: key.forMessage(start) }))
}

/** A module's keyring may be cached, and then has no methods to show. The library says what it cannot do. */
export const canRead = ({ kind, keyring }: Member): boolean =>
  Boolean(keyring.unwrap) || (kind === 'keyring' && !keyring.generate && !keyring.wrap)

/** Tries each member in the order given, and then all together in thresholds. `undefined` if none can decrypt. */
export function readerOf(members: readonly Member[]): UnwrappingKeyring | undefined {
  const readers = members.filter(canRead)
  const keyrings = readers.map(({ keyring }) => keyring as UnwrappingKeyring)
  // A module states its own thresholds, and may be cached, which no member of another keyring can be.
  if (readers.length < 2 && readers.every(({ kind }) => kind === 'keyring')) return keyrings[0]
  return thresholdDiscovery(keyrings)
}

export function needReader(members: readonly Member[]): UnwrappingKeyring {
  const reader = readerOf(members)
  if (reader) return reader
  throw wrongUsage('Public keys cannot decrypt, and no other key was given.', 'Give the private key.')
}

/** Nothing is read, and no key is asked, until the first chunk is wanted. */
export async function* plaintextOf(keys: readonly Key[], { start, chunks }: Message, options: Options): Chunks {
  yield* fromStream(toStream(chunks).pipeThrough(decryptStream(needReader(membersFor(keys, start)), options)))
}

/** The first member that is not old generates, and the others wrap. */
export function writerOf(members: readonly Member[]): GeneratingKeyring {
  const [first, ...children] = members.flatMap(({ isOld, keyring }) => (isOld ? [] : (keyring as FullKeyring)))
  if (children.length === 0) return first as FullKeyring
  let builder: KeyringBuilder = new KeyringBuilder().generator(first as FullKeyring)
  for (const child of children) builder = builder.child(child)
  return builder.build() as GeneratingKeyring
}
