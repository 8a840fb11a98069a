// A folder for each test, and a way to make the file system misbehave.
import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import { syncBuiltinESMExports } from 'node:module'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { decrypt, encrypt, KeyringBuilder } from 'keybraid'
import { onTestFinished, vi } from 'vitest'
import { aes, seeded } from '../support/helpers.js'
import { writeFiles } from '../tools/scratch.js'

export const [oldKey, newKey] = [aes('old'), aes('new')]
export const ROTATING = new KeyringBuilder().generator(newKey).decryptOnly(oldKey).build()

/** A small file is read whole, and a large one as a stream. */
export const SMALL = seeded(1, 3000)
export const LARGE = seeded(2, 200_000)

export const sealed = async (key, data = SMALL) => Buffer.from((await encrypt(key, data, { suite: 0x0478 })).ciphertext)

export function folder(files = {}) {
  const root = writeFiles(fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'keybraid-'))), files)
  onTestFinished(() => fs.rmSync(root, { recursive: true }))
  const at = (name) => join(root, name)
  const run = (program, ...args) => execFileSync(program, args, { cwd: root, encoding: 'utf8' })
  return {
    root,
    at,
    run,
    bytesAt: (name) => Buffer.from(at(name), 'latin1'),
    read: (name) => fs.readFileSync(at(name)),
    opens: async (name, key) => (await decrypt(key, fs.readFileSync(at(name)))).plaintext,
    listing: (name = '.') => fs.readdirSync(at(name), 'latin1').sort(),
    modeOf: (name) => fs.statSync(at(name)).mode & 0o7777,
    aclOf: (name) => run('getfacl', '--omit-header', '--numeric', name).trim().split('\n'),
    /** How many descriptors of this process are open in the folder. */
    openFiles: () =>
      fs.readdirSync('/proc/self/fd').filter((fd) => {
        try {
          return fs.readlinkSync(`/proc/self/fd/${fd}`).startsWith(root)
        } catch {
          return false
        }
      }).length,
  }
}

export const statsOf = (path) => fs.statSync(path, { bigint: true })

/** Gives a descriptor that is closed when the test ends. */
export function openUntilEnd(path, flags) {
  const fd = fs.openSync(path, flags)
  onTestFinished(() => fs.closeSync(fd))
  return fd
}

/** Sends calls of `module[name]` to `around(real, ...args)`. For a callback function, only its promisified calls. */
export function intercept(name, around, module = fs) {
  const real = module[name]
  module[name] =
    module !== fs || name.endsWith('Sync')
      ? (...args) => around(real, ...args)
      : Object.assign((...args) => real(...args), {
          [promisify.custom]: async (...args) => around(promisify(real), ...args),
        })
  syncBuiltinESMExports()
  function restore() {
    module[name] = real
    syncBuiltinESMExports()
  }
  onTestFinished(restore)
  return restore
}

export const systemError = (code) => Object.assign(new Error(code), { code })

export const failWith = (code) => () => {
  throw systemError(code)
}

/** Gives the list to which each warning is added, as `CODE: message`. */
export function catchWarnings() {
  const warnings = []
  const spy = vi.spyOn(process, 'emitWarning').mockImplementation((text, { code }) => warnings.push(`${code}: ${text}`))
  onTestFinished(() => spy.mockRestore())
  return warnings
}

export async function listAll(messages) {
  const all = []
  for await (const message of messages) all.push(message)
  return all
}
