import { readdirSync } from 'node:fs'

const FILES = readdirSync('src', { recursive: true })
  .map((path) => `src/${path.replaceAll('\\', '/')}`)
  .filter((path) => /\/(node|files)\/.*\.ts$|\/operations\/(range|reader)\.ts$/.test(path))

export default {
  mutate: FILES,
  plugins: [import.meta.resolve('@stryker-mutator/vitest-runner')],
  testRunner: 'vitest',
  vitest: { configFile: 'test/stryker/vitest.config.js', related: false },
  coverageAnalysis: 'perTest',
  concurrency: 3,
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
