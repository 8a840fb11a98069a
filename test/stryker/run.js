// npm run test:stryker -- [Stryker's options]. Stryker chooses the mutations, in the code that handles files and frames.
// It is too slow for CI. A second run tests only what changed, and coverage/stryker/ holds the results.
import { spawnSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { installIfStale } from '../tools/install.js'

const here = (path) => fileURLToPath(new URL(path, import.meta.url))

// Its peer, vitest, is the root's.
await installIfStale(here('.'), ['ci', '--ignore-scripts', '--legacy-peer-deps', '--no-audit', '--no-fund'])
const stryker = here('node_modules/@stryker-mutator/core/bin/stryker.js')
const command = [process.execPath, stryker, 'run', here('stryker.config.js'), ...process.argv.slice(2)]
const { status } = spawnSync('bash', [here('confine.sh'), ...command], { cwd: here('../..'), stdio: 'inherit' })
process.exitCode = status ?? 1
