// Handles many messages, a few at a time, and adds up the results.
import { invalidArgument, KeybraidError, kindOf } from '../common/errors.js'
import { throwIfAborted } from '../common/signals.js'
import { nextTurn } from '../common/turn.js'
import { isOutage } from '../resilience/outage.js'
import { Tally } from './report.js'
import type { StoredMessage, StoredMessages } from './stored-message.js'
import type { Report } from './types.js'
import type { Draft, Job } from './visit.js'

/** Sets `draft.outcome`, or gives `'changed'` if another writer came first. */
export type Handle = (message: StoredMessage, job: Job, draft: Draft) => Promise<'changed' | undefined>

const MAX_READS = 8
/** A source that never waits, such as SQLite, would otherwise block timers and the abort signal. */
const MESSAGES_PER_TURN = 32

export async function run(messages: StoredMessages, job: Job, writes: boolean, handle: Handle): Promise<Report> {
  const { signal } = job.settings
  checkMessages(messages)
  throwIfAborted(signal)
  const tally = new Tally()
  const forLater: StoredMessage[] = []

  async function finishOne(message: StoredMessage, isAlone: boolean): Promise<void> {
    const result = await resultOf(message, job, handle)
    if (result.outcome === 'failed') {
      throwIfAborted(signal)
      if (!isAlone && messages.retryAlone?.(result.error)) return void forLater.push(message)
    }
    tally.add(result)
    await job.onResult?.(result)
  }

  try {
    await messages.start?.({ writes, signal })
    await forEachAtOnce(messages, job.concurrency, signal, (message) => finishOne(message, job.concurrency === 1))
    await forEachAtOnce(forLater, 1, signal, (message) => finishOne(message, true))
  } finally {
    await messages.finish?.()
  }
  return tally.report()
}

function checkMessages(messages: unknown): void {
  const isIterable = Symbol.asyncIterator in Object(messages) || Symbol.iterator in Object(messages)
  if (isIterable && typeof messages === 'object') return
  const advice = typeof Object(messages).then === 'function' ? ' Await it first.' : ''
  throw invalidArgument(`messages must be an iterable of { id, read, replace }, but is ${kindOf(messages)}.${advice}`)
}

/** After the first error it starts nothing more, waits for the work in progress, and then throws that error. */
async function forEachAtOnce<T>(
  items: Iterable<T> | AsyncIterable<T>,
  limit: number,
  signal: AbortSignal | undefined,
  work: (item: T) => Promise<void>,
): Promise<void> {
  const errors: unknown[] = []
  let running = 0
  let wake: (() => void) | undefined
  async function waitUntilBelow(count: number): Promise<void> {
    while (running >= count) await new Promise<void>((resolve) => (wake = resolve))
  }
  function settled(): void {
    running--
    wake?.()
  }
  try {
    let count = 0
    for await (const item of items) {
      if (errors.length > 0 || signal?.aborted) break
      running++
      work(item)
        .catch((error: unknown) => errors.push(error))
        .then(settled)
      await waitUntilBelow(limit)
      if (++count % MESSAGES_PER_TURN === 0) await nextTurn()
      if (errors.length > 0 || signal?.aborted) break
    }
  } finally {
    await waitUntilBelow(1)
  }
  throwIfAborted(signal)
  if (errors.length > 0) throw errors[0]
}

async function resultOf(message: StoredMessage, job: Job, handle: Handle): Promise<Draft> {
  if (typeof message?.read !== 'function') {
    throw invalidArgument(`Each of the messages must be an object with a read method, but one is ${kindOf(message)}.`)
  }
  for (let reads = 1; ; reads++) {
    const draft = newDraft(message)
    try {
      if ((await handle(message, job, draft)) === 'changed') throw keepsChanging()
    } catch (error) {
      const { changed, temporary } = Object(error)
      if (changed === true && reads < MAX_READS && !job.settings.signal?.aborted) continue
      const isTemporary = changed === true || temporary === true || isOutage(error)
      Object.assign(draft, { outcome: 'failed', error, temporary: isTemporary, gained: [], lost: [], dropped: [] })
    }
    draft.oldVersions = message.oldVersions ?? 0
    return draft
  }
}

function keepsChanging(): Error {
  const message = `The message changed ${MAX_READS} times while it was being re-encrypted. Run the rotation again.`
  return Object.assign(new KeybraidError('LIMIT_EXCEEDED', message), { changed: true })
}

function newDraft({ id }: StoredMessage): Draft {
  return {
    id,
    outcome: 'failed',
    present: [],
    failedOver: [],
    missing: [],
    extra: [],
    unverified: [],
    gained: [],
    lost: [],
    dropped: [],
    openedBy: [],
    publicKeyOnly: false,
    rehearsal: [],
    temporary: false,
    oldVersions: 0,
  }
}
