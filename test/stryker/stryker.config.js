import { createHash } from 'node:crypto'
import { readdirSync, readFileSync } from 'node:fs'

const FILES = readdirSync('src', { recursive: true })
  .map((path) => `src/${path.replaceAll('\\', '/')}`)
  .filter((path) => /\/(node|files)\/.*\.ts$|\/operations\/(range|reader)\.ts$/.test(path))

/**
 * KEYBRAID_SAMPLE=0.1 mutates a tenth of the lines, and KEYBRAID_SEED picks another tenth. A line is chosen by its
 * text, so two commits get the same sample of the code that they share. Mutations that span lines are left out.
 */
function sample(share, seed = '1') {
  const isChosen = (line) =>
    createHash('sha256').update(`${seed} ${line.trim()}`).digest().readUInt32BE() < share * 2 ** 32
  return FILES.flatMap((file) =>
    readFileSync(file, 'utf8')
      .split('\n')
      .flatMap((line, at) => (isChosen(line) ? `${file}:${at + 1}-${at + 1}` : [])),
  )
}

const { KEYBRAID_SAMPLE, KEYBRAID_SEED } = process.env

export default {
  mutate: KEYBRAID_SAMPLE ? sample(Number(KEYBRAID_SAMPLE), KEYBRAID_SEED) : FILES,
  plugins: [import.meta.resolve('@stryker-mutator/vitest-runner')],
  testRunner: 'vitest',
  vitest: { configFile: 'test/stryker/vitest.config.js', related: false },
  coverageAnalysis: 'perTest',
  concurrency: 1,
  // A timeout counts as a kill, so it must not come from a busy machine.
  timeoutMS: 60_000,
  dryRunTimeoutMinutes: 20,
  disableTypeChecks: false,
  ignorePatterns: ['/crate', '/docs', '/dist', '/coverage', '.venv'],
  tempDirName: 'coverage/stryker/sandbox',
  incremental: true,
  incrementalFile: 'coverage/stryker/incremental.json',
  reporters: ['progress-append-only', 'clear-text', 'html', 'json'],
  clearTextReporter: { logTests: false, reportTests: false, allowColor: false },
  jsonReporter: { fileName: 'coverage/stryker/report.json' },
  htmlReporter: { fileName: 'coverage/stryker/index.html' },
}
