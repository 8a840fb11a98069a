import { checkText } from '../../common/checks.js'
import { invalidArgument, quote } from '../../common/errors.js'

/** The ARN of a KMS key or alias. */
export interface Arn {
  readonly text: string
  readonly partition: string
  readonly region: string
  readonly account: string
  readonly type: 'key' | 'alias'
  readonly id: string
}

/** A key as a caller names it: by ARN, by bare id or by alias. */
export interface KeyName {
  readonly text: string
  readonly arn: Arn | undefined
  readonly isAlias: boolean
}

const ARN = /^arn:([^:]+):kms:([^:]+):([^:]+):(key|alias)\/(.+)$/
const KEY_ID = /^[\w-]{1,128}$/
/** A UUID, a multi-Region id or an emulator's short name, but nothing that could be a key in hex or base64. */
const BARE_ID = /^(?:[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}|mrk-[\da-f-]{32,36}|[\w-]{1,20})$/i
const ALIAS_NAME = /^[\w/:-]{1,256}$/
// A region becomes part of a host name. A looser shape would admit "s3-us-west-2", whose hosts are
// anyone's buckets, and the SDK reads "fips" in a region as a choice of endpoint.
const REGION = /^(?!.*fips)(?:[a-z]{2}|eusc)(?:-[a-z]{1,16}){1,2}-\d{1,2}$/
const PARTITIONS: readonly (readonly [partition: string, regions: RegExp])[] = [
  ['aws-cn', /^cn-/],
  ['aws-us-gov', /^us-gov-/],
  ['aws-iso', /^us-iso-/],
  ['aws-iso-b', /^us-isob-/],
  ['aws-iso-e', /^eu-isoe-/],
  ['aws-iso-f', /^us-isof-/],
  ['aws-eusc', /^eusc-/],
  ['aws', /^[a-z]+-[a-z]+-\d+$/],
]

/** Gives `undefined` for a region of a partition newer than this table. */
export function partitionOf(region: string): string | undefined {
  return PARTITIONS.find(([, regions]) => regions.test(region))?.[0]
}

/** The SDK picks the domain from the region alone, so a partition filter holds only if the two agree. */
export function isRegionOf(partition: string, region: string): boolean {
  if (!isPartition(partition) || !REGION.test(region)) return false
  const known = partitionOf(region)
  return known ? known === partition : PARTITIONS.every(([name]) => name !== partition)
}

export function isPartition(text: string): boolean {
  return /^aws(?:-[a-z]{1,12}){0,3}$/.test(text)
}

export function isAccount(value: unknown): value is string {
  return typeof value === 'string' && /^\d{12}$/.test(value)
}

export function checkRegion(value: unknown, name: string): string {
  const region = checkText(value, name)
  if (REGION.test(region)) return region
  throw invalidArgument(`${name} must be an AWS region such as "us-east-1", but is ${quote(region)}.`)
}

/** Strict enough for text from a message: the region of an ARN that parses is safe to make a client for. */
export function parseArn(text: string): Arn | undefined {
  const [, partition = '', region = '', account = '', type, id = ''] = ARN.exec(text) ?? []
  if (type !== 'key' && type !== 'alias') return undefined
  const valid = isRegionOf(partition, region) && isAccount(account) && (type === 'key' ? KEY_ID : ALIAS_NAME).test(id)
  return valid ? { text, partition, region, account, type, id } : undefined
}

/** Gives `undefined` for anything but the ARN of a key, so also for that of an alias. */
export function parseKeyArn(text: unknown): Arn | undefined {
  const arn = typeof text === 'string' ? parseArn(text) : undefined
  return arn?.type === 'key' ? arn : undefined
}

export function checkKeyName(value: unknown, name: string): KeyName {
  const text = checkText(value, name).trim()
  const arn = parseArn(text)
  const isAlias = arn ? arn.type === 'alias' : text.startsWith('alias/') && ALIAS_NAME.test(text.slice(6))
  if (arn || isAlias || BARE_ID.test(text)) return { text, arn, isAlias }
  // Only what looks like a key's name is shown, in case a secret was passed by mistake.
  const given = /^["']?(arn:|alias\/)/.test(text) ? quote(text, 200) : 'none of these'
  throw invalidArgument(
    `${name} must be a KMS key ARN (arn:aws:kms:<region>:<12-digit account>:key/<id>), a key id or an alias (alias/<name>), but is ${given}.`,
  )
}

export function checkKeyArn(value: unknown, name: string): Arn {
  const { text, arn } = checkKeyName(value, name)
  if (arn?.type === 'key') return arn
  throw invalidArgument(
    `${name} must be the ARN of a key, not an alias or a bare id, but is ${quote(text, 200)}. \`aws kms describe-key\` gives it.`,
  )
}

export function isMultiRegion({ type, id }: Arn): boolean {
  return type === 'key' && id.startsWith('mrk-')
}

export function inRegion(arn: Arn, region: string): Arn {
  return { ...arn, region, text: `arn:${arn.partition}:kms:${region}:${arn.account}:${arn.type}/${arn.id}` }
}

/** Whether two ARNs name one key, or replicas of one multi-Region key. */
export function sameOrReplica(a: Arn, b: Arn): boolean {
  return (isMultiRegion(a) ? inRegion(a, b.region) : a).text === b.text
}
