// Node turns each byte of an argument that is not UTF-8 into U+FFFD, so the Latin-1 names Müller and Möller become one.
import { isUtf8 } from 'node:buffer'
import { readFileSync } from 'node:fs'
import { attempt } from '../../files/errors.js'
import type { Arguments } from '../arguments.js'
import { wrongUsage } from '../failure.js'
import { tell } from '../terminal/print.js'

/** Whether Node changed this argument, or `undefined` if that cannot be told. */
function wasChanged(name: string): boolean | undefined {
  if (!name.includes('\ufffd')) return false
  const original = attempt(() => readFileSync('/proc/self/cmdline'))
  if (!original) return undefined
  const words = original.toString('latin1').split('\0')
  const changed = words.map((word) => Buffer.from(word, 'latin1')).filter((word) => !isUtf8(word))
  if (!original.includes(name) || changed.some((word) => word.toString().endsWith(name))) return true
  // npx and npm run are Node programs too, and pass on the name as they changed it.
  return process.env.npm_execpath ? undefined : false
}

/** Refuses an input whose name was changed, and an output whose name may have been. */
export function checkNames({ operands, output, options }: Arguments): void {
  // This is no error, because messages that were written with such a pair still need it.
  if (Object.entries(options.context).some(([key, value]) => wasChanged(`${key}=${value}`))) {
    tell('warning', 'A pair given with -c is not UTF-8, so it could be mistaken for another pair.')
  }
  const input = operands.find(wasChanged)
  if (input) {
    throw wrongUsage(`The name "${input}" is not UTF-8.`, 'Give it a UTF-8 name with mv, and run the command again.')
  }
  if (output && wasChanged(output) !== false) {
    throw wrongUsage(
      `The name "${output}" is not UTF-8, so it could be mistaken for another name.`,
      'Give -o a UTF-8 name. You can rename the file with mv afterwards.',
    )
  }
}
