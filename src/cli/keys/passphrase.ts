import { setImmediate as nextTurn } from 'node:timers/promises'
import type { WrappedKey } from 'keybraid'
import type { KeyArgument } from '../arguments.js'
import { Failure, wrongUsage } from '../failure.js'
import { charsetOf } from '../files/form.js'
import { askHidden, hasTerminal } from '../terminal/prompt.js'
import { byName } from './by-name.js'
import { AFTER_AES_NAME, failedTries, type LocalKey, orNothing } from './local-key.js'
import { readSecretFile } from './secret-file.js'

/**
 * Each failed try costs an Argon2id derivation, and anyone can write a header that asks for hundreds.
 * Do not lower it: releases have opened messages with 16 names of 4 salts each.
 */
const MAX_FAILED_TRIES = 64

interface Use {
  place?: number
  writes?: boolean
  maxTries?: number | undefined
}

/** A name, a cost and a salt: all that a derivation depends on. */
const recipeOf = ({ providerInfo }: WrappedKey): string =>
  Buffer.from(providerInfo.subarray(0, -AFTER_AES_NAME)).toString()

function nameOf(key: WrappedKey): string | undefined {
  if (key.providerId !== 'keybraid-passphrase') return undefined
  return /^(.+)\$argon2id\$/s.exec(recipeOf(key))?.[1]
}

/** `place` counts the passphrases before this one. `writes` says whether anything will be encrypted under it. */
export async function passphraseKey(argument: KeyArgument, place: number, writes: boolean): Promise<LocalKey> {
  return keyFromPassphrase(await obtain(argument, place, writes), { place, writes, maxTries: argument.maxTries })
}

export async function keyFromPassphrase(
  text: string,
  { place = 0, writes = false, maxTries = MAX_FAILED_TRIES }: Use = {},
): Promise<LocalKey> {
  if (text === '') {
    const hint = writes ? 'Give one that is long and random.' : 'Check the variable or the file that should hold it.'
    throw new Failure('The passphrase is empty.', hint)
  }
  if (/[\0\ufffd]/.test(text)) {
    throw new Failure('The passphrase is not UTF-8 or UTF-16 text.', 'Save it as UTF-8, or use a UTF-8 terminal.')
  }
  // Kept, these would make a key that nobody could type on the day. Dropped, they would be a guess.
  if (writes && /^\s|\s$|[\p{Cc}\xa0\u200b]/u.test(text)) {
    throw new Failure(
      'The passphrase has a space at one end, a line break or another unseen character.',
      'Make it one line of visible characters, with plain spaces between words.',
    )
  }
  const { passphrase } = await import('keybraid/passphrase')
  const ownName = place === 0 ? 'default' : `default-${place + 1}`
  function keyOf(words: string): LocalKey {
    const key = byName(ownName, (name) => passphrase({ name, passphrase: words }), nameOf)
    return withBudget(key, ownName, maxTries)
  }
  const exact = keyOf(text)
  // A program may have read the same file with trim(), or without. And text pasted from a page has other spaces.
  const tidied = new Set([text.trim(), text.replaceAll('\xa0', ' ').replaceAll('\u200b', '').trim()])
  const others = [...tidied].filter((words) => words !== text && words !== '').map(keyOf)
  if (others.length === 0) return exact
  return {
    async open(...given) {
      for (const other of others) {
        const found = await orNothing(() => other.open?.(...given))
        if (found) return found
      }
      return exact.open?.(...given)
    },
  }
}

/** The wrapped keys for passphrases: those of `ownName`, and then those of each other name as it first appears. */
function inOrderOfNames(wrappedKeys: readonly WrappedKey[], ownName: string): WrappedKey[] {
  const groups = new Map<string, WrappedKey[]>([[ownName, []]])
  for (const key of wrappedKeys) {
    const name = nameOf(key)
    if (name === undefined) continue
    if (!groups.has(name)) groups.set(name, [])
    groups.get(name)?.push(key)
  }
  return [...groups.values()].flat()
}

/** Gives the key one budget of derivations for a whole message, over all of its names and thresholds. */
function withBudget(key: LocalKey, ownName: string, limit: number): LocalKey {
  const failedIn = failedTries()
  return {
    ...key,
    async open(wrappedKeys, request, start) {
      const failed = failedIn(request, start)
      let firstError: unknown
      for (const wrappedKey of inOrderOfNames(wrappedKeys, ownName)) {
        if (failed.size >= limit && !failed.has(recipeOf(wrappedKey))) {
          throw new Failure(
            `The passphrase did not open any of the first ${limit} wrapped keys for passphrases. The others were not tried.`,
            'Check the passphrase. If you trust the message, add --no-limits to try them all.',
          )
        }
        try {
          const found = await key.open?.([wrappedKey], request, start)
          if (found) return found
        } catch (error) {
          firstError ??= error
          failed.add(recipeOf(wrappedKey))
          // A derivation blocks the thread, so Ctrl-C is noticed only here.
          await nextTurn()
        }
      }
      if (firstError) throw firstError
      return undefined
    },
  }
}

const taken = new Set<string>()

/** A variable serves once, so that a second passphrase is asked for rather than being the first again. */
function takeVariable(isOld: boolean): string | undefined {
  const name = isOld ? 'KEYBRAID_OLD_PASSPHRASE' : 'KEYBRAID_PASSPHRASE'
  if (taken.has(name)) return undefined
  taken.add(name)
  return process.env[name]
}

async function obtain({ value: path, isOld }: KeyArgument, place: number, writes: boolean): Promise<string> {
  const saved = path ? await readSecretFile(path) : undefined
  const given = saved ? new TextDecoder(charsetOf(saved)).decode(saved) : takeVariable(isOld)
  if (given !== undefined) return given.replace(/^[\ufeff\r\n]+|[\r\n]+$/g, '')

  const question = `${isOld ? 'Old passphrase' : 'Passphrase'}${place > 0 ? ` ${place + 1}` : ''}`
  if (!hasTerminal()) {
    throw wrongUsage(
      'There is no terminal on which to ask for the passphrase.',
      'Use --passphrase-file, or set KEYBRAID_PASSPHRASE (KEYBRAID_OLD_PASSPHRASE for --old-passphrase).',
    )
  }
  const [typed = '', again = typed] = await askHidden(writes ? [question, `${question} again`] : [question])
  if (typed !== again) throw new Failure('The passphrases do not match.', 'Nothing was written. Run the command again.')
  return typed
}
