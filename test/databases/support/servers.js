// Real PostgreSQL, MariaDB and Redis from Debian's packages, each in a temporary folder and on a loopback port.
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as delay } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { installIfStale } from '../../tools/install.js'
import { freePort } from '../../tools/loopback.js'
import { run, start } from '../../tools/processes.js'

const HOST = '127.0.0.1'

export function installDrivers() {
  const folder = fileURLToPath(new URL('../drivers', import.meta.url))
  return installIfStale(folder, ['ci', '--ignore-scripts', '--no-audit', '--no-fund'])
}

function installed(path, debianPackage) {
  if (existsSync(path)) return path
  throw new Error(`${path} is missing. Install Debian's ${debianPackage} package.`)
}

/** Options for a process in a new folder. Neither server runs as root, so for root they name its package's `user`. */
async function ownFolder(user) {
  const cwd = mkdtempSync(join(tmpdir(), `keybraid-${user}-`))
  process.on('exit', () => rmSync(cwd, { recursive: true, force: true, maxRetries: 5 }))
  if (process.getuid() !== 0) return { cwd }
  const [uid, gid] = (await Promise.all([run('id', ['-u', user]), run('id', ['-g', user])])).map(Number)
  chownSync(cwd, uid, gid)
  return { cwd, uid, gid }
}

/** Waits until the server prints `ready`, and gives a function that stops it. */
async function launch(program, args, options, ready, stopSignal) {
  const { child, log, exited } = start(program, args, options)
  while (!log.output.includes(ready)) {
    const ended = await Promise.race([exited, delay(20)])
    if (ended) throw new Error(`${program} did not start\n${ended.output}`)
  }
  return async () => {
    child.kill(stopSignal)
    await exited
  }
}

/** Gives its `address`, for `connect`, and `stop`. */
export async function startPostgres() {
  const versions = installed('/usr/lib/postgresql', 'postgresql')
  const bin = join(versions, String(Math.max(...readdirSync(versions).map(Number))), 'bin')
  const options = { ...(await ownFolder('postgres')), env: { LC_ALL: 'C' } }
  await run(join(bin, 'initdb'), ['-D', 'data', '-U', 'test', '--auth=trust', '--encoding=UTF8', '--no-sync'], options)
  const port = await freePort()
  const args = ['-D', 'data', '-h', HOST, '-p', port, '-k', '', '-F']
  const stop = await launch(join(bin, 'postgres'), args, options, 'ready to accept connections', 'SIGQUIT')
  return { address: { dialect: 'postgres', host: HOST, port, user: 'test', database: 'postgres' }, stop }
}

async function startMariaDb() {
  const program = installed('/usr/sbin/mariadbd', 'mariadb-server')
  const options = await ownFolder('mysql')
  const port = await freePort()
  const args = [
    '--no-defaults',
    `--datadir=${options.cwd}`,
    `--socket=${join(options.cwd, 'socket')}`,
    `--secure-file-priv=${options.cwd}`,
    `--bind-address=${HOST}`,
    `--port=${port}`,
    '--skip-grant-tables',
    // Debian's own default, which ignores case, accents and trailing spaces.
    '--character-set-server=utf8mb4',
    '--collation-server=utf8mb4_general_ci',
    '--innodb-flush-log-at-trx-commit=0',
    '--innodb-log-file-size=16M',
    '--debug-no-sync',
  ]
  const stop = await launch(program, args, options, 'ready for connections', 'SIGKILL')
  return { address: { dialect: 'mysql', host: HOST, port, user: 'test' }, stop }
}

/** Gives its `address` and `stop`. It keeps nothing on disk. */
export async function startRedis() {
  const program = installed('/usr/bin/redis-server', 'redis-server')
  const port = await freePort()
  const stop = await launch(program, ['--bind', HOST, '--port', port, '--save', ''], {}, 'Ready to accept', 'SIGKILL')
  return { address: { host: HOST, port }, stop }
}

/** Gives `stop`, and the `env` by which `newDatabase` finds the servers. */
export async function startServers() {
  const [postgres, mysql] = await Promise.all([startPostgres(), startMariaDb()])
  return {
    env: { KEYBRAID_DATABASES: JSON.stringify({ postgres: postgres.address, mysql: mysql.address }) },
    stop: () => Promise.all([postgres.stop(), mysql.stop()]),
  }
}
