// A passphrase's wrapped key is a raw AES one, with the namespace "keybraid-passphrase" and the name
//   NAME$argon2id$v=19$m=65536,t=3,p=4$SALT
// where m is in KiB and SALT is 16 bytes in base64 without padding. The AES key is the 32-byte Argon2id
// hash of the passphrase's NFC form in UTF-8, with no secret and no associated data.
import type { Bytes } from '../../common/bytes.js'
import { fromBase64, toBase64 } from '../../common/text.js'
import type { Cost } from './cost.js'

export const NAMESPACE = 'keybraid-passphrase'
export const SALT_LENGTH = 16
/** More than the text after NAME can take. */
export const RECIPE_ROOM = 64

/** All that a derivation needs but the passphrase. */
export interface Recipe {
  readonly cost: Cost
  readonly salt: Bytes
}

export function formatRecipe({ cost, salt }: Recipe): string {
  const { memoryKiB, iterations, parallelism } = cost
  return `$argon2id$v=19$m=${memoryKiB},t=${iterations},p=${parallelism}$${toBase64(salt).replace(/=+$/, '')}`
}

/** The recipe in a wrapped key's name, or `undefined` if the key is not `name`'s. */
export function parseRecipe(keyName: string, name: string): Recipe | undefined {
  if (!keyName.startsWith(name)) return undefined
  const text = keyName.slice(name.length)
  const match = /^\$argon2id\$v=19\$m=(\d{1,10}),t=(\d{1,10}),p=(\d{1,10})\$([A-Za-z\d+/]{22})$/.exec(text)
  if (!match) return undefined
  const cost = { memoryKiB: Number(match[1]), iterations: Number(match[2]), parallelism: Number(match[3]) }
  const recipe = { cost, salt: fromBase64(match[4] as string) as Bytes }
  // Only one spelling of a recipe counts, as for any other key's name.
  return formatRecipe(recipe) === text ? recipe : undefined
}
