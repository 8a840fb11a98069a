// Reads one stored message as far as its header, and compares its keys.
import { type Bytes, viewBytes } from '../common/bytes.js'
import { KeybraidError } from '../common/errors.js'
import { abortable } from '../common/signals.js'
import { type Context, checkContext, makeContext, NO_CONTEXT } from '../format/context.js'
import type { EncodedHeader } from '../format/header.js'
import { inputIs, LOST } from '../format/mistakes.js'
import { isBinary } from '../format/text-form.js'
import type { Settings } from '../operations/settings.js'
import { messageStart, startLength } from '../operations/stored.js'
import { compareHeader, type Findings } from './compare.js'
import { discard, Reading } from './content.js'
import { type Plan, planOf } from './plan.js'
import type { RotationSettings } from './settings.js'
import type { Content, PassedOver, StoredMessage } from './stored-message.js'
import { START_LENGTH, startsAsMessage } from './text-layout.js'
import type { KeyringChoice, MessageResult } from './types.js'

/** The result for one message, which is filled in as the work goes on. */
export type Draft = { -readonly [Name in keyof MessageResult]: MessageResult[Name] }

/** What all the messages of one call share. */
export interface Job extends RotationSettings {
  planFor(encoded: EncodedHeader, start: Bytes, message: StoredMessage): Promise<Plan>
}

export interface Examined {
  readonly plan: Plan
  readonly encoded: EncodedHeader
  readonly findings: Findings
  /** With the message's own context. */
  readonly settings: Settings
  /** True if a new message would have other keys, or the key commitment that this one lacks. */
  readonly isStale: boolean
}

/** A keyring is checked at once. One that a function gives is checked when it is first given. */
export function plannerOf(choice: KeyringChoice<never>): Job['planFor'] {
  if (typeof choice !== 'function') {
    const plan = planOf(choice)
    return async () => plan
  }
  const plans = new WeakMap<object, Plan>()
  return async ({ header }, start, message) => {
    const keyring = await choice(header, start, message as never)
    const plan = plans.get(keyring) ?? planOf(keyring)
    plans.set(keyring, plan)
    return plan
  }
}

/** Examines only the start of a message. Gives `undefined` after noting in `draft` that there is no message. */
export async function examineStart(message: StoredMessage, job: Job, draft: Draft): Promise<Examined | undefined> {
  if (!message.readStart) return withRead(message, job, draft, async (examined) => examined)
  for (let length = START_LENGTH; ; length *= 4) {
    const given = await abortable(message.readStart(length), job.settings.signal)
    if (isAbsent(given, draft)) return undefined
    const start = viewBytes(given, 'What readStart gives')
    const encoded = headerIn(start, start.length < length, message, job, draft)
    if (encoded !== 'more') return encoded && examine(encoded, start, message, job, draft)
  }
}

/** Reads and examines a message, and keeps it open while `use` runs. */
export async function withRead<T>(
  message: StoredMessage,
  job: Job,
  draft: Draft,
  use: (examined: Examined, reading: Reading, content: Content) => Promise<T>,
): Promise<T | undefined> {
  const content = await abortable(message.read(), job.settings.signal, discard)
  if (isAbsent(content, draft)) return undefined
  const reading = await Reading.of(content, job.settings.signal)
  try {
    if (typeof content === 'string' && isBinary(reading.start)) throw inputIs(LOST)
    for (let length = START_LENGTH; ; length = 2 * reading.start.length) {
      await reading.readAhead(length)
      const encoded = headerIn(reading.start, reading.hasEnded, message, job, draft)
      if (encoded === 'more') continue
      return encoded && (await use(await examine(encoded, reading.start, message, job, draft), reading, content))
    }
  } finally {
    reading.close()
  }
}

function isAbsent(given: unknown, draft: Draft): given is PassedOver | undefined | null {
  const { passedOver }: Partial<PassedOver> = Object(given)
  if (given === undefined || given === null) draft.outcome = 'gone'
  else if (passedOver !== undefined) passOver(draft, passedOver)
  else return false
  return true
}

function passOver(draft: Draft, reason: string): undefined {
  draft.outcome = 'passed-over'
  draft.reason = reason
}

function headerIn(
  start: Bytes,
  isAll: boolean,
  { mayBeOtherData }: StoredMessage,
  { settings }: Job,
  draft: Draft,
): EncodedHeader | 'more' | undefined {
  try {
    return messageStart(start, settings).encoded
  } catch (error) {
    if (!(error instanceof KeybraidError)) throw error
    const isCut = error.code === 'TRUNCATED_MESSAGE'
    if (mayBeOtherData && !startsAsMessage(start)) {
      return passOver(draft, start.length === 0 ? 'It is empty.' : isCut ? 'It is not a message.' : error.message)
    }
    if (isCut && !isAll && start.length < startLength(settings)) return 'more'
    throw error
  }
}

function withPairs(settings: Settings, pairs: Context): Settings {
  return { ...settings, context: makeContext(Object.entries({ ...settings.context, ...pairs })) }
}

async function examine(
  encoded: EncodedHeader,
  start: Bytes,
  message: StoredMessage,
  job: Job,
  draft: Draft,
): Promise<Examined> {
  const plan = await job.planFor(encoded, start, message)
  const own = checkContext(message.context)
  const settings = own === NO_CONTEXT ? job.settings : withPairs(job.settings, own)
  const findings = await compareHeader(plan, encoded, settings, job.trust)
  const { missing, extra, unverified, present, failedOver } = findings
  Object.assign(draft, { missing, extra, unverified, present, failedOver })
  const gainsCommitment =
    !encoded.header.suite.committing && settings.commitmentPolicy === 'require-encrypt-allow-decrypt'
  return { plan, encoded, findings, settings, isStale: !findings.current || gainsCommitment }
}
