import { type FullKeyring, KeyringBuilder, type RehearsalResult, rehearse } from 'keybraid'
import { type AnyKeyring, audit, type MessageResult } from 'keybraid/rotation'
import { type Arguments, pathsOf } from '../arguments.js'
import { codeOf, Failure, messageOf, wrongUsage } from '../failure.js'
import { hintForCause } from '../hints.js'
import { NO_AES_MATCH } from '../keys/aes.js'
import { canRead, loadKeys, type Member, membersFor, needReader } from '../keys/keys.js'
import { orNothing } from '../keys/local-key.js'
import { tally } from '../rotation/changes.js'
import { entriesOf, type Place } from '../rotation/entries.js'
import { thresholdLabels, treeOf } from '../rotation/thresholds.js'
import { count, JsonReport, printLines, tell, warnOnce } from '../terminal/print.js'
import { Progress } from '../terminal/progress.js'
import { Failures, HEADERS_ONLY, passedOver } from './failures.js'

const HINT =
  'If you removed this key on purpose, the result is correct. ' +
  'Otherwise add it with "keybraid reencrypt", and give every key that the files should keep.'
const CONTEXT_HINT = 'Give any required context pairs with -c.'

/** Why a key did not open a message. */
function reasonOf({ outcome, cause }: RehearsalResult): string {
  return outcome === 'no-match' ? 'The message was not wrapped for it.' : messageOf(cause ?? outcome)
}

/** Scripts look for `no-match` to find the files that lack a key, so an AES key that opens nothing gives that. */
function asJson(result: RehearsalResult): RehearsalResult {
  const cause = result.outcome === 'ok' ? undefined : reasonOf(result)
  return { ...result, outcome: cause === NO_AES_MATCH ? 'no-match' : result.outcome, cause }
}

/** Only a module says which keys a file should have. Keys that are given one by one are just tried. */
function keyringOf(members: readonly Member[]): AnyKeyring {
  const module = members.find(({ kind, isOld }) => kind === 'keyring' && !isOld)
  if (!module?.keyring.generate || members.length === 1) return needReader(members)
  const old = needReader(members.filter((member) => member !== module))
  return new KeyringBuilder()
    .generator(module.keyring as FullKeyring)
    .decryptOnly(old)
    .build()
}

/** Of the wanted keys that no rehearsal tested, such as public ones: those that the file has, and those it lacks. */
function untested({ id, present, missing, failedOver }: MessageResult<Place>, results: readonly RehearsalResult[]) {
  const thresholds = thresholdLabels(id.found?.header.wrappedKeys.map((key) => treeOf(key)) ?? [])
  const isUntested = (label: string): boolean =>
    !thresholds.includes(label) && !results.some((result) => result.label === label)
  const lacking = missing.filter((label) => !failedOver.includes(label))
  return { present: present.filter(isUntested), missing: lacking.filter(isUntested) }
}

export async function rehearseCommand(args: Arguments): Promise<void> {
  const { has, options } = args
  const progress = new Progress('Rehearsing')
  const entries = await entriesOf(pathsOf(args), { onlyReads: true, progress })
  const keys = await loadKeys(args.keys, false)
  const blind = membersFor(keys).find((member) => !canRead(member))
  if (blind) throw wrongUsage(`"${blind.value}" can only encrypt, so it cannot be rehearsed.`, 'Give the private key.')

  const json = has('json') ? new JsonReport() : undefined
  const failures = new Failures()
  /** By position, since keys may share a label. */
  const scores: { label: string; opened: number }[] = []
  const notRehearsed = new Map<string, number>()
  const passedOverFiles: { path: string; reason: string | undefined }[] = []
  const counts = { messages: 0, passedOver: 0 }

  async function fail(path: string, error: unknown): Promise<void> {
    const reason = failures.add(path, error)
    await json?.add({ path, ok: false, error: reason })
  }

  /** Comparing may ask a module to encrypt, which a machine for recovery may not be allowed to do. */
  async function withoutComparing({ id: { found }, error }: MessageResult<Place>): Promise<RehearsalResult[]> {
    if (!found || has('strict') || has('full')) return []
    const results = await orNothing(() => rehearse(needReader(membersFor(keys, found.start)), found.start, options))
    if (results) warnOnce(`It is not known whether the files lack a public key. ${messageOf(error)}`)
    return results ?? []
  }

  async function onResult(result: MessageResult<Place>): Promise<void> {
    const { id, outcome, rehearsal } = result
    const path = id.name
    progress.files++
    if (outcome === 'gone') return
    if (outcome === 'passed-over') {
      if (!id.isNamed) counts.passedOver++
      if (!id.isNamed && json) passedOverFiles.push({ path, reason: result.reason })
      if (id.isNamed || has('strict')) return fail(path, passedOver(result))
      return json ? undefined : printLines(passedOver(result).line)
    }
    const results = rehearsal.length > 0 ? rehearsal : await withoutComparing(result)
    if (results.length === 0) return fail(path, result.error)

    counts.messages++
    for (const [at, { label, outcome }] of results.entries()) {
      scores[at] = { label, opened: (scores[at]?.opened ?? 0) + Number(outcome === 'ok') }
    }
    const { present, missing } = untested(result, results)
    tally(notRehearsed, present)
    const problem = keyProblem(results, missing) ?? (rehearsal.length > 0 ? otherProblem(result, args) : undefined)
    const error = problem === undefined ? undefined : failures.add(path, problem)
    const shown = results.map(asJson)
    await json?.add({ path, ok: error === undefined, results: shown, missing, error })
  }

  // A key file needs the start of each message. Any other keyring stays the same, so that it is examined only once.
  const fixed = keys.some(({ local }) => local) ? undefined : keyringOf(membersFor(keys))
  await progress.during(() =>
    audit(
      (header, start, { id }) => {
        id.found = { header, start }
        return fixed ?? keyringOf(membersFor(keys, start))
      },
      entries,
      { ...options, concurrency: args.jobs, full: has('full'), onResult },
    ),
  )

  const ok = failures.total === 0 && counts.messages > 0
  const unopened = Array.from(notRehearsed, ([label, files]) => ({ label, files }))
  if (json) {
    const more = { full: has('full'), notRehearsed: unopened, passedOverFiles }
    await json.end({ ok, ...counts, failed: failures.total, keys: scores, ...more })
  } else {
    await printLines(
      ...(has('full') || counts.messages === 0 ? [] : [HEADERS_ONLY]),
      ...scores.map(({ label, opened }) => `${label} opened ${opened} of ${counts.messages}`),
      ...unopened.map(({ label, files }) => `${label} is on ${files} of ${counts.messages}, not rehearsed`),
      `${count(counts.messages, 'message')}, ${counts.passedOver} passed over, ${failures.total} failed`,
    )
  }
  failures.throwIfAny('did not open with every key')
  if (!ok) throw new Failure('No message was found, so nothing was rehearsed.', 'Check the path.')
}

function keyProblem(results: readonly RehearsalResult[], missing: readonly string[]): Failure | undefined {
  const misses = results.filter(({ outcome }) => outcome !== 'ok')
  const said = [
    ...misses.map((miss) => `${miss.label} did not open it. ${reasonOf(miss)}`),
    ...missing.map((label) => `It lacks the key ${label}.`),
  ]
  if (said.length === 0) return undefined
  const hint = misses.length > 0 ? `${HINT} ${CONTEXT_HINT}` : HINT
  return new Failure(said.join(' '), hintForCause({ errors: misses }) ?? hint)
}

/** Every key opened the header, but the body may be damaged, or one key may hold two shares of a threshold. */
function otherProblem({ id, error }: MessageResult<Place>, { has }: Arguments): unknown {
  if (codeOf(error) !== 'INVALID_KEYRING' || has('strict')) return error
  return tell('warning', `${id.name}: ${messageOf(error)}`)
}
