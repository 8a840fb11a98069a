import { isUtf8 } from 'node:buffer'
import type {
  EncryptOnlyKeyring,
  FullKeyring,
  GeneratingKeyring,
  KeyRequest,
  UnwrappedKey,
  UnwrappingKeyring,
  WrappedKey,
} from 'keybraid'
import { encrypt } from 'keybraid'

/** The namespace of a key file's wrapped keys. Their name is the key's fingerprint. */
export const NAMESPACE = 'keybraid'

export const fingerprint = (digest: Buffer): string => digest.toString('hex').slice(0, 16)

export type Writer = EncryptOnlyKeyring

export interface Match extends UnwrappedKey {
  /** Writes as this wrapped key was written, so that the program that reads the message can read its successor. */
  readonly writer?: Writer | undefined
}

/** A key as the built-in keyrings that one message has for it. */
export interface Named {
  readonly writer?: Partial<FullKeyring> | undefined
  /** For where the writer does not open what the message has now. */
  readonly reader?: UnwrappingKeyring | undefined
  /** How a new message would differ for the program that reads it, in words that follow the file's name. */
  readonly warning?: string | undefined
}

/** A key file or a passphrase. Unlike a keyring, it opens a message under whatever name that gives it. */
export interface LocalKey {
  /** What `inspect` calls the wrapped keys that it writes, where that is known beforehand. */
  readonly description?: string | undefined
  readonly writer?: Writer | undefined
  /** Why it is unsafe to encrypt with, in words that follow the file's name. */
  readonly weakness?: string | undefined
  /** `start` holds the message's header. */
  readonly open?: (
    wrappedKeys: readonly WrappedKey[],
    request: KeyRequest,
    start: Uint8Array,
  ) => Promise<Match | undefined>
  /** For a key of which the `writer` of a match does not say enough. */
  readonly namedIn?: (wrappedKeys: readonly WrappedKey[], request: KeyRequest, start: Uint8Array) => Promise<Named>
  /** An elliptic-curve key's compressed point, and for a private key its keyring with another such point. */
  readonly ecdh?: { readonly point: Buffer; readonly staticTo?: (peer: Buffer) => FullKeyring }
}

/** The key as a keyring for one message. */
export function keyringFor(label: string, { writer, open }: LocalKey, start: Uint8Array): Partial<FullKeyring> {
  return {
    label,
    ...(writer && { generate: writer.generate, wrap: writer.wrap }),
    ...(open && { unwrap: (wrappedKeys, request) => open(wrappedKeys, request, start) }),
  }
}

/**
 * Keeps one key's failed tries for each message. Every request of one search for a message's key has the same budget.
 * For a request that has none, `otherwise` stands for the message.
 */
export function failedTries(): (request: KeyRequest, otherwise: object) => Set<string> {
  const byMessage = new WeakMap<object, Set<string>>()
  return (request, otherwise) => {
    const message: object = Object(request)[Symbol.for('keybraid.budget')] ?? otherwise
    const failed = byMessage.get(message) ?? new Set()
    byMessage.set(message, failed)
    return failed
  }
}

/** Anyone can write headers with ever new names. */
const MAX_KEPT = 256

/** Keeps what was made for the latest names. */
export function recent<T>(): (name: string, make: () => T) => T {
  const kept = new Map<string, T>()
  return (name, make) => {
    if (kept.has(name)) return kept.get(name) as T
    if (kept.size === MAX_KEPT) kept.clear()
    const made = make()
    kept.set(name, made)
    return made
  }
}

/** The names in a raw AES or RSA wrapped key, if a keyring can write under them. */
export function writableNames(namespace: string, name: Uint8Array): { namespace: string; name: string } | undefined {
  const isWritable = namespace !== '' && namespace !== 'aws-kms' && name.length > 0 && isUtf8(name)
  return isWritable ? { namespace, name: Buffer.from(name).toString() } : undefined
}

/** A wrapped key from an empty message, for what that shows of the keyring's key. */
export async function wrappedBy(keyring: GeneratingKeyring): Promise<WrappedKey> {
  const { header } = await encrypt(keyring, '', { suite: 'AES_256_GCM_HKDF_SHA512_COMMIT_KEY' })
  return header.wrappedKeys[0] as WrappedKey
}

/** For a trial, where a failure only means that this was not the way. */
export async function orNothing<T>(trial: () => T | PromiseLike<T>): Promise<T | undefined> {
  try {
    return await trial()
  } catch {
    return undefined
  }
}

/** A raw AES wrapped key's info is its name and then this many bytes: two lengths and the IV. */
export const AFTER_AES_NAME = 20

/** The bytes of base64 or hex text, in the order of likelihood. Hex is valid base64 too. */
export function decodings(text: string): Buffer[] {
  const bare = text.replace(/\s/g, '').replace(/^(["'`])(.*)\1$/, '$2')
  const hex = bare.replace(/^0x|:/gi, '')
  return [
    ...(/^([\da-f]{2})+$/i.test(hex) ? [Buffer.from(hex, 'hex')] : []),
    ...(/^[\w+/-]+=*$/.test(bare) ? [Buffer.from(bare, 'base64')] : []),
  ]
}
