import { copyBytes } from '../common/bytes.js'
import { checkFlag } from '../common/checks.js'
import { invalidArgument, quote } from '../common/errors.js'
import { toHex } from '../common/text.js'
import { randomBytes } from '../crypto/random.js'
import { randomUuid } from '../keyrings/hierarchical/uuid.js'
import {
  type Arn,
  checkKeyArn,
  checkRegion,
  inRegion,
  isMultiRegion,
  parseArn,
  partitionOf,
} from '../keyrings/kms/arn.js'
import type { PairMaterial } from './key-pairs.js'
import { invalidField, Refusal } from './protocol.js'
import type { MemoryKeyOptions } from './types.js'

export interface SymmetricMaterial {
  readonly spec: 'SYMMETRIC_DEFAULT'
  readonly secret: Uint8Array
}

export type Material = SymmetricMaterial | PairMaterial

export interface StoredKey {
  readonly arn: Arn
  readonly material: Material
}

export function symmetricMaterial(given: unknown): SymmetricMaterial {
  const secret = given === undefined ? randomBytes(32) : copyBytes(given, 'material')
  if (secret.length !== 32) throw invalidArgument(`material must be 32 bytes, but is ${secret.length}.`)
  return { spec: 'SYMMETRIC_DEFAULT', secret }
}

/** The keys and aliases of an in-memory KMS, in all its regions. */
export class Keys {
  /** By the ARN of the key, and by that of each alias. */
  readonly #keys = new Map<string, StoredKey>()
  readonly #region: string
  readonly #account: string

  constructor(region: string, account: string) {
    this.#region = region
    this.#account = account
  }

  create(options: Omit<MemoryKeyOptions, 'material'>, material: Material): string {
    const arn = this.#newArn(options)
    const alias = options.alias === undefined ? undefined : aliasArn(options.alias, arn)
    const key = this.#add({ arn, material })
    if (alias) this.#keys.set(alias, key)
    return arn.text
  }

  alias(name: string, keyArn: string): string {
    const key = this.get(keyArn)
    const alias = aliasArn(name, key.arn)
    this.#keys.set(alias, key)
    return alias
  }

  replicate(keyArn: string, region: string): string {
    const { arn, material } = this.get(keyArn)
    if (!isMultiRegion(arn)) throw invalidArgument('Only a key made with multiRegion: true can be replicated.')
    const replica = checkKeyArn(inRegion(arn, checkRegion(region, 'region')).text, "The replica's ARN")
    return this.#add({ arn: replica, material }).arn.text
  }

  /** The key that a test names. */
  get(keyArn: unknown): StoredKey {
    const { text } = checkKeyArn(keyArn, 'keyArn')
    const key = this.#keys.get(text)
    if (key) return key
    throw invalidArgument(`This in-memory KMS has no key ${quote(text, 200)}. Make it with createKey({ arn }).`)
  }

  /** The key that a request names. As in KMS, an endpoint knows only the keys of its own region. */
  resolve(keyId: unknown, region: string): StoredKey {
    if (typeof keyId !== 'string') throw invalidField('KeyId')
    const resource = keyId.startsWith('alias/') ? keyId : `key/${keyId}`
    const arn = keyId.startsWith('arn:') ? keyId : this.#arnOf(region, resource)
    const key = this.#keys.get(arn)
    if (key?.arn.region === region) return key
    throw new Refusal('NotFoundException', `${quote(arn, 200)} does not exist in ${region}.`)
  }

  #add(key: StoredKey): StoredKey {
    if (this.#keys.has(key.arn.text)) throw invalidArgument(`The key ${quote(key.arn.text, 200)} exists already.`)
    this.#keys.set(key.arn.text, key)
    return key
  }

  #newArn({ arn, region, multiRegion }: Omit<MemoryKeyOptions, 'material'>): Arn {
    if (arn !== undefined) {
      if (region === undefined && multiRegion === undefined) return checkKeyArn(arn, 'arn')
      throw invalidArgument('arn already says where the key is and of what kind. Leave out region and multiRegion.')
    }
    const id = checkFlag(multiRegion, 'multiRegion') ? `mrk-${toHex(randomBytes(16))}` : randomUuid()
    return checkKeyArn(this.#arnOf(checkRegion(region ?? this.#region, 'region'), `key/${id}`), "The key's ARN")
  }

  #arnOf(region: string, resource: string): string {
    return `arn:${partitionOf(region) ?? 'aws'}:kms:${region}:${this.#account}:${resource}`
  }
}

function aliasArn(name: string, { partition, region, account }: Arn): string {
  const arn = parseArn(`arn:${partition}:kms:${region}:${account}:${name}`)
  if (arn?.type === 'alias') return arn.text
  throw invalidArgument('An alias must be "alias/" and then a name, such as "alias/orders".')
}
