// File names that are not UTF-8, and ACLs.
import { readdirSync } from 'node:fs'
import { expect, test } from 'vitest'
import { desk, program, sealed } from './support/command.js'

const message = await sealed(program('old'))
const [MULLER, MOLLER] = [String.raw`$'d/M\xfcller'`, String.raw`$'d/M\xf6ller'`]
/** The name that Node makes of both. */
const CHANGED = 'd/M\ufffdller'

test('a Latin-1 name on the command line is refused, and no other file is taken for it', async () => {
  const { shell, path, read } = desk({ [CHANGED]: message })
  const lines = [
    `encrypt --key new.key -o ${MULLER}`,
    `keygen aes --output=${MOLLER}`,
    `decrypt --key old.key ${MULLER}`,
  ]
  for (const line of [...lines, `reencrypt --key new.key --old-key old.key ${MOLLER}`]) {
    const { status, stdout, stderr } = await shell(`keybraid ${line}`)
    expect([line, status, stdout, stderr]).toEqual([line, 2, '', expect.stringMatching(/is not UTF-8.*hint.*mv/s)])
  }
  expect([readdirSync(path('d')).length, read(CHANGED)]).toEqual([1, message])
})

test('a Latin-1 context pair gives a warning, and still opens what it wrote', async () => {
  const options = `--key new.key -c tenant=${MULLER}`
  const { status, stdout, stderr } = await desk().shell(
    `echo hi | keybraid encrypt ${options} | keybraid decrypt ${options}`,
  )
  expect([status, stdout, stderr.match(/warning: A pair given with -c is not UTF-8/g).length]).toEqual([0, 'hi\n', 2])
})

test('a name that really has U+FFFD works, except as an output behind npx, which hides the difference', async () => {
  const { ok, fails } = desk({ 'd/other': '' })
  const env = { npm_execpath: 'npm-cli.js' }
  await ok(`encrypt --key old.key -o ${CHANGED}`, { input: 'first' })
  await fails(`encrypt --key old.key -o ${CHANGED}`, 2, /not UTF-8/, { input: 'second', env })
  expect((await ok(`decrypt --key old.key ${CHANGED}`, { env })).stdout).toBe('first')
})

test('decrypt -o and reencrypt keep an ACL, and do not give its rights to the group', async () => {
  const { ok, shell } = desk({ m: message, out: '' })
  const before = await shell('chmod 600 m out && setfacl -m u:1500:r m out && getfacl -n m out')
  expect(before.stdout).toContain('user:1500:r--\ngroup::---')
  await ok('decrypt --key old.key -o out m')
  await ok('reencrypt --key new.key --old-key old.key m')
  expect((await shell('getfacl -n m out')).stdout).toBe(before.stdout)
  expect((await shell('keybraid decrypt --key new.key m | cmp - out')).status).toBe(0)
})

test('an ACL that cannot be kept is reported, and the file is left to its owner', async () => {
  // Every run of cp fails.
  const noCopy = `const processes = require('node:child_process'), { spawn } = processes
    processes.spawn = (program, ...rest) => spawn(program === 'cp' ? 'false' : program, ...rest)
    require('node:module').syncBuiltinESMExports()`
  const { run, shell } = desk({ m: message, 'no-copy.cjs': noCopy })
  await shell('chmod 600 m && setfacl -m u:1500:r m')
  const env = { NODE_OPTIONS: '--require ./no-copy.cjs' }
  const { status, stderr } = await run('reencrypt --key new.key --old-key old.key m', { env })
  expect([status, stderr]).toEqual([0, expect.stringMatching(/^keybraid: warning: The ACL of "m" was not kept/m)])
  expect((await shell('getfacl -c m')).stdout).toBe('user::rw-\ngroup::---\nother::---\n\n')
})
