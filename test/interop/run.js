// `npm run test:interop`: starts moto and AWS's Python SDK, then runs the tests. Arguments go to vitest.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { fileURLToPath } from 'node:url'
import { startMoto } from './support/moto.js'
import { startPythonServer } from './support/python.js'

const moto = await startMoto()
let python
try {
  python = await startPythonServer('peer.py', moto.env)
  const vitest = spawn(
    process.execPath,
    ['node_modules/vitest/vitest.mjs', 'run', '--project', 'interop', ...process.argv.slice(2)],
    {
      cwd: fileURLToPath(new URL('../..', import.meta.url)),
      env: { ...moto.env, KEYBRAID_MOTO: moto.endpoint, KEYBRAID_PYTHON_PEER: python.endpoint },
      stdio: 'inherit',
    },
  )
  const [code] = await once(vitest, 'exit')
  process.exitCode = code ?? 1
} finally {
  await Promise.all([python?.stop(), moto.stop()])
}
