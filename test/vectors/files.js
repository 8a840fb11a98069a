// The vectors are AWS's published messages. They are read in place and are not part of this repository.
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

const root = process.env.KEYBRAID_VECTORS ?? fileURLToPath(new URL('../../../shared/vectors', import.meta.url))
if (!existsSync(join(root, 'commitment.json'))) {
  throw new Error(`No test vectors in ${root}. Set KEYBRAID_VECTORS; CONTRIBUTING.md says where they come from.`)
}

export const readVector = (...path) => readFileSync(join(root, ...path))
export const readJson = (...path) => JSON.parse(readVector(...path))
