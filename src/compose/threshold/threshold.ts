import { checkInteger, checkOptions } from '../../common/checks.js'
import { quote } from '../../common/errors.js'
import { toUtf8 } from '../../common/text.js'
import {
  RULES as COMMON_RULES,
  can,
  checkKeyring,
  invalidKeyring,
  type Misuse,
  type Rules,
} from '../../contract/abilities.js'
import { composite, LIMITED_NAME } from '../../contract/composition.js'
import type {
  EncryptOnlyKeyring,
  FullKeyring,
  KeyRequest,
  UnwrappingKeyring,
  WrappingKeyring,
} from '../../contract/keyring.js'
import { checkTiming, memberOf } from '../../contract/member.js'
import { checkFieldText } from '../../format/key-names.js'
import { rehearseShared } from './rehearse.js'
import { searchShared } from './search.js'
import { MAX_MEMBERS } from './wrapped-key.js'
import { generateShared, wrapShared } from './write.js'

/** Options of {@link threshold}. */
export interface ThresholdOptions<R extends number = number> {
  /** The name of the threshold. It is stored unencrypted in the message. Decrypting needs the same name. */
  name: string
  /** How many members are needed to decrypt what this keyring encrypts. Each message records its own number. */
  required: R
  /**
   * The timeout of each member. After it, encrypting fails and decrypting tries the next member. Without a timeout, a
   * member that hangs blocks the call until its `signal` aborts.
   */
  timeoutMs?: number | undefined
  /** The cooldown of each member's circuit breaker. For this long after an outage, decrypting tries the member last. */
  cooldownMs?: number | undefined
  /**
   * A member stops after it has tried this many wrapped keys of one message. It does not apply to custom keyrings.
   * By default, a member has only its own limit on tries, which starts again each time that it is asked for a share.
   */
  maxTries?: number | undefined
}

const RULES = {
  members: 'A threshold needs an array of 1 to 255 keyrings, such as threshold([a, b, c], { name, required: 2 }).',
  useless:
    'A threshold needs `required` or more members that can all wrap, or one that can unwrap. A multi-keyring with a generator cannot wrap.',
} as const

type Members = readonly ({ readonly label: string } & Partial<FullKeyring>)[]
/** Also true if the compiler does not know both numbers. They are then checked at run time. */
type Enough<M extends Members, R extends number> = number extends R | M['length']
  ? true
  : `${R}` extends keyof [unknown, ...M]
    ? true
    : false
type Writes<M extends Members, R extends number> = [M[number], Enough<M, R>] extends [WrappingKeyring, true]
  ? EncryptOnlyKeyring
  : unknown
type Unwraps<K> = [K] extends [UnwrappingKeyring] ? true : false
type Reads<M extends Members> = true extends { [At in keyof M]: Unwraps<M[At]> }[number] ? UnwrappingKeyring : unknown
type Threshold<M extends Members, R extends number> = Writes<M, R> & Reads<M>
type Checked<M extends Members, R extends number> = M extends readonly []
  ? Misuse<typeof RULES.members>
  : [Extract<M[number], { '~cached': unknown }>] extends [never]
    ? unknown extends Threshold<M, R>
      ? Misuse<typeof RULES.useless>
      : unknown
    : Misuse<Rules['cachedMember']>

/**
 * A keyring that needs any `required` of its members together to decrypt. Fewer members learn nothing. It can generate
 * and wrap if it has that many members and all can wrap. It can unwrap if one can, so a reader lists only the members
 * that it has, in any order.
 *
 * @example
 * const officers = threshold([ada, ben, cho], { name: 'officers', required: 2 })
 */
export function threshold<const M extends Members, R extends number>(
  members: M & Checked<M, R>,
  options: ThresholdOptions<R>,
): Threshold<M, R>
export function threshold(keyrings: readonly unknown[], options: ThresholdOptions): object {
  if (!Array.isArray(keyrings) || keyrings.length === 0 || keyrings.length > MAX_MEMBERS) {
    throw invalidKeyring(RULES.members)
  }
  checkOptions(options, ['name', 'required', 'timeoutMs', 'cooldownMs', 'maxTries'], 'threshold')
  const name = toUtf8(checkFieldText(options.name, 'name'))
  const required = checkInteger(options.required, 'required', 1, MAX_MEMBERS)
  const timing = checkTiming(options)
  const { maxTries } = options
  if (maxTries !== undefined) checkInteger(maxTries, 'maxTries', 1)
  const limited = (request: KeyRequest) => (maxTries ? Object.freeze({ ...request, maxTries }) : request)
  const members = Array.from(keyrings, (candidate, at) => {
    const ability = (['wrap', 'generate'] as const).find((each) => can(Object(candidate), each)) ?? 'unwrap'
    const keyring = checkKeyring(candidate, ability, COMMON_RULES.decryptOnly) as FullKeyring
    if (keyrings.indexOf(candidate) === at) return memberOf(keyring, timing)
    throw invalidKeyring(`${quote(keyring.label)} is listed twice, so it would count as two members.`)
  })
  const writes = members.length >= required && members.every(({ keyring }) => can(keyring, 'wrap'))
  const writers = writes ? members : []
  const readers = members.filter(({ keyring }) => can(keyring, 'unwrap'))
  if (!writes && readers.length === 0) throw invalidKeyring(RULES.useless)

  const label = `threshold:${options.name}`
  const group = { label, name, required, writers, readers }
  // Readers take only a few thresholds of one name, so the name is counted as a passphrase's is.
  const ownName = { keyring: { label, [LIMITED_NAME]: label } }
  return composite(label, {
    kind: 'threshold',
    required,
    writers: writes ? [...writers, ownName] : [],
    readers,
    size: 1,
    generate: writes ? (request) => generateShared(group, request) : undefined,
    wrap: writes ? (dataKey, request) => wrapShared(group, dataKey, request) : undefined,
    search: readers.length > 0 ? (search, request) => searchShared(group, search, limited(request)) : undefined,
    rehearse: (timed, search, request) => rehearseShared({ ...group, readers: timed }, search, limited(request)),
  })
}
