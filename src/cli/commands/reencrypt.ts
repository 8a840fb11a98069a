import { encrypt, rehearse } from 'keybraid'
import { type MessageResult, rotate } from 'keybraid/rotation'
import { type Arguments, pathsOf } from '../arguments.js'
import { codeOf, Failure, wrongUsage } from '../failure.js'
import { canRead, type Key, loadKeys, membersFor, needReader, writerOf } from '../keys/keys.js'
import { orNothing } from '../keys/local-key.js'
import { Changes, PUBLIC_HINT, TRUST_HINT } from '../rotation/changes.js'
import { keyFileGuard } from '../rotation/encrypted-keys.js'
import { entriesOf, type Place } from '../rotation/entries.js'
import { RotationKeys } from '../rotation/keyring.js'
import { refuseKeyFiles } from '../rotation/operands.js'
import { recipientsNotGiven } from '../rotation/static-ecdh.js'
import { printLines, warnOnce } from '../terminal/print.js'
import { Progress } from '../terminal/progress.js'
import { Failures, HEADERS_ONLY, passedOver } from './failures.js'

export async function reencryptCommand(args: Arguments): Promise<void> {
  const { has } = args
  const paths = pathsOf(args)
  await refuseKeyFiles(paths, args.keys)
  const progress = new Progress('Re-encrypting')
  const list = () => entriesOf(paths, { onlyReads: false, splitLinks: has('split-links'), progress })
  const entries = await list()
  const keys = await loadKeys(args.keys, true)
  if (!writerOf(membersFor(keys)).generate) {
    throw wrongUsage('The keyring cannot make a new data key for each file.', 'Give it a generator, and no cached().')
  }
  const rotationKeys = new RotationKeys(keys, args)
  const guardKeyFile = keyFileGuard(keys, list, args.options)
  const isDryRun = has('dry-run')
  const failures = new Failures()
  const changes = new Changes(isDryRun)
  const counts = { rewritten: 0, right: 0, unchecked: 0, passedOver: 0 }
  let oldKeysChecked: Promise<void> | undefined

  async function onResult(result: MessageResult<Place>): Promise<void> {
    const { id, outcome } = result
    progress.files++
    if (outcome === 'gone') return
    if (outcome === 'failed') return void failures.add(id.name, inOwnWords(result, keys))
    if (outcome === 'passed-over') {
      counts.passedOver++
      return has('strict') ? void failures.add(id.name, passedOver(result)) : printLines(passedOver(result).line)
    }
    if (outcome !== 'current') {
      counts.rewritten++
      const dropped = [...result.dropped, ...recipientsNotGiven(keys, id.found?.header.wrappedKeys ?? [])]
      changes.add({ ...result, dropped })
      if (isDryRun) await printLines(`Would re-encrypt ${id.name}`)
    } else if (result.openedBy.length > 0 || has('full')) counts.right++
    else {
      counts.unchecked++
      await printLines(`Unchecked ${id.name}: It names the keys, but no key given can open it.`)
    }
    oldKeysChecked ??= checkOldKeys(keys, result, args)
    await oldKeysChecked
  }

  const report = await progress.during(() =>
    rotate(
      async (header, start, { id }) => {
        id.found = { header, start }
        await guardKeyFile(header, start)
        const lost = has('strict') ? recipientsNotGiven(keys, header.wrappedKeys) : []
        if (lost.length > 0) throw wouldLose(lost)
        return rotationKeys.keyringFor(header, start)
      },
      entries,
      {
        ...args.options,
        concurrency: args.jobs,
        dryRun: isDryRun,
        force: has('force'),
        full: has('full'),
        rehearse: true,
        trustNames: has('trust-names'),
        drop: !has('strict'),
        trustPublicKey: !has('strict'),
        onResult,
      },
    ),
  )

  await changes.print(report, rotationKeys.files)
  if (isDryRun && !has('full') && counts.right > 0) await printLines(`Files that are skipped: ${HEADERS_ONLY}`)
  const outcomes = [
    `${counts.rewritten} ${isDryRun ? 'to re-encrypt' : 're-encrypted'}`,
    `${counts.right} skipped (already right)`,
    ...(counts.unchecked > 0 ? [`${counts.unchecked} unchecked`] : []),
    `${counts.passedOver} passed over`,
    `${failures.total} failed`,
  ]
  await printLines(outcomes.join(', '))
  failures.throwIfAny('could not be re-encrypted, so keep the old keys')
  if (!report.ok && report.counts.stale === 0) {
    throw new Failure('No message was found, so keep the old keys.', 'Check the path, and that its disk is mounted.')
  }
}

/** Warns of each old key that decrypts a message which has only the new keys. */
async function checkOldKeys(keys: readonly Key[], result: MessageResult<Place>, { options }: Arguments): Promise<void> {
  const oldKeys = keys.filter(({ isOld, kind }) => isOld && kind !== 'keyring')
  const start = oldKeys.length > 0 && (await withNewKeys(keys, result, options))
  if (!start) return
  for (const old of membersFor(oldKeys, start).filter(canRead)) {
    const results = await orNothing(() => rehearse(needReader([old]), start, options))
    if (!results?.some(({ outcome }) => outcome === 'ok')) continue
    warnOnce(`${old.keyring.label} is one of the new keys too, so it will still open the files.`)
  }
}

/** The start of a message that has the new keys. A dry run writes none, so it encrypts an empty one. */
async function withNewKeys(
  keys: readonly Key[],
  { outcome, id: { found, written } }: MessageResult<Place>,
  options: Arguments['options'],
): Promise<Uint8Array | undefined> {
  if (outcome !== 'stale') return outcome === 'current' ? found?.start : written
  const pairs = Object.entries({ ...found?.header.context, ...options.context })
  const context = Object.fromEntries(pairs.filter(([name]) => !name.startsWith('aws-crypto-')))
  return (await orNothing(() => encrypt(writerOf(membersFor(keys)), '', { context })))?.ciphertext
}

/** The library's advice names its own options. */
function inOwnWords(result: MessageResult<Place>, keys: readonly Key[]): unknown {
  const { error, missing, extra, unverified, openedBy, publicKeyOnly } = result
  const code = codeOf(error)
  if (Object(error).changed === true) {
    return new Failure(
      'It changed while it was being re-encrypted.',
      'Run the command again when nothing else is writing there.',
    )
  }
  if (code === 'POLICY_VIOLATION' && publicKeyOnly) {
    return new Failure('Anyone who has the public key could have written it, and --strict is set.', PUBLIC_HINT)
  }
  if (code === 'POLICY_VIOLATION' && extra.length > 0) return wouldLose(extra)
  const isOnlyUnverified = unverified.length > 0 && missing.length + extra.length + openedBy.length === 0
  if (code === 'UNWRAP_FAILED' && isOnlyUnverified) {
    const doubt = `a name does not prove that it has the key ${unverified.join(', ')}`
    return new Failure(`No key given opens it, and ${doubt}.`, TRUST_HINT)
  }
  if (membersFor(keys).some(canRead) || !/^(INVALID_KEYRING|UNWRAP_FAILED)$/.test(String(code))) return error
  return new Failure('Public keys cannot decrypt, and no other key was given.', 'Give the private key.')
}

function wouldLose(labels: readonly string[]): Failure {
  return new Failure(
    `It would lose a key that was not given, and --strict is set. It would lose: ${labels.join(', ')}.`,
    'To keep a key, give it as a new key. To remove it, give it as an old key, such as with --old-key.',
  )
}
