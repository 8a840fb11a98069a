// Key files that a passphrase protects, and keys that are too weak to be given one.
import { randomBytes } from 'node:crypto'
import { copyFileSync, mkdirSync, readdirSync } from 'node:fs'
import { rawEcdh, rawRsa } from 'keybraid'
import { passphrase } from 'keybraid/passphrase'
import { threshold } from 'keybraid/threshold'
import { describe, expect, test } from 'vitest'
import { ecPair, pem, rsaPair } from '../support/key-pairs.js'
import { desk, program, SECRETS, sealed, together } from './support/command.js'

const [ec, rsa] = [ecPair('P-384'), rsaPair()]
const writers = [
  rawEcdh({ curve: 'P-384', peerPublicKey: ec.publicKey }),
  rawRsa({ namespace: 'n', name: 'k', padding: 'oaep-sha256', publicKey: rsa.publicKey }),
]
const locked = ({ privateKey }, type, words = 'hörse', format = 'pem') =>
  privateKey.export({ format, type, cipher: 'aes-256-cbc', passphrase: words })
const withWords = (words) => ({ env: { KEYBRAID_KEY_PASSPHRASE: words } })

describe('a locked key', () => {
  test('opens with KEYBRAID_KEY_PASSPHRASE, however it was saved', async () => {
    const pems = [locked(ec, 'pkcs8'), locked(ec, 'sec1'), locked(rsa, 'pkcs1')]
    const forms = [
      locked(rsa, 'pkcs8', 'hörse', 'der'),
      ...pems.flatMap((text) => [
        text,
        Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le'),
        JSON.stringify(text),
        text.replaceAll('\n', ' '),
        btoa(text),
      ]),
    ]
    const { ok } = desk({ ...forms, m: await sealed(together(...writers)) })
    await ok(`rehearse ${forms.map((_, at) => `--key ${at}`).join(' ')} m`, withWords('hörse'))
  })

  test('may be one that "keybraid encrypt --passphrase" locked, and no plain copy is written', async () => {
    const { ok, path } = desk({ m: await sealed(program('new')) })
    await ok('encrypt --passphrase --base64 -o locked new.key', { env: { KEYBRAID_PASSPHRASE: 'words' } })
    const before = readdirSync(path('.'))
    const env = { KEYBRAID_KEY_PASSPHRASE: 'words', TMPDIR: path('.') }
    expect((await ok('decrypt --key locked m', { env })).stdout).toBe('secret')
    expect(readdirSync(path('.'))).toEqual(before)
  })

  test('is not re-encrypted under itself, and nor is a copy of it, but its passphrase can be changed', async () => {
    const { ok, run, fails, read, path } = desk({})
    const env = { KEYBRAID_PASSPHRASE: 'words', KEYBRAID_OLD_PASSPHRASE: 'words', KEYBRAID_KEY_PASSPHRASE: 'words' }
    mkdirSync(path('d'))
    await ok('keygen ecdh -o plain')
    await ok('encrypt --passphrase -o d/escrow plain', { env })
    await ok('encrypt --passphrase -o d/data new.key', { env })
    copyFileSync(path('plain.pub'), path('d/escrow.pub'))
    copyFileSync(path('d/escrow'), path('d/copy'))
    const before = read('d/escrow')
    for (const keys of ['--key d/escrow.pub', '--key d/escrow']) {
      await fails(`reencrypt ${keys} --old-passphrase d`, 1, /It is the key "d\/escrow".*Move/s, { env })
      expect([read('d/escrow'), read('d/copy')]).toEqual([before, before])
    }
    expect((await ok('decrypt --base64 --key d/escrow d/data', { env })).stdout.trim()).toBe(
      read('new.key').toString('base64'),
    )

    await ok('reencrypt --passphrase --old-passphrase d/escrow', { env: { ...env, KEYBRAID_PASSPHRASE: 'other' } })
    await ok('rehearse --key d/escrow d/data', withWords('other'))
    const other = { env: { KEYBRAID_OLD_PASSPHRASE: 'other' } }
    const warned = await run('reencrypt --dry-run --key d/escrow.pub --key new.key --old-passphrase d/escrow', other)
    expect([warned.status, warned.stderr]).toEqual([0, expect.stringMatching(/warning: The locked key "d\/escrow"/)])
  })

  test.each(['aes', 'rsa', 'ecdh', 'post-quantum'])('of the kind %s is found by its content too', async (kind) => {
    const { ok, fails, read, write, opens } = desk({})
    await ok(`keygen ${kind} -o plain`)
    const words = passphrase({ name: 'safe', passphrase: 'words', cost: { memoryKiB: 8192, iterations: 1 } })
    const files = { 'd/locked': await sealed(words, read('plain')), 'd/other': await sealed(words, SECRETS.old) }
    write({ ...files, public: read(kind === 'aes' ? 'plain' : 'plain.pub') })
    const env = { KEYBRAID_OLD_PASSPHRASE: 'words' }
    const { stdout } = await fails(
      'reencrypt --key public --old-passphrase d',
      1,
      /d\/locked: It is the key "public"/,
      { env },
    )
    expect([stdout, await opens('d/locked', words)]).toEqual([expect.stringContaining('1 re-encrypted'), read('plain')])
  })

  test('that another key protects is re-encrypted, unless it is the only new key', async () => {
    const { ok, fails, read, path } = desk({})
    await ok('keygen ecdh -o plain')
    await ok('encrypt --key old.key -o escrow plain')
    copyFileSync(path('plain.pub'), path('escrow.pub'))
    await fails('reencrypt --key escrow.pub --old-key old.key escrow', 1, /It is the key "escrow"/)
    await ok('reencrypt --key escrow.pub --key new.key --old-key old.key escrow')
    expect((await ok('decrypt --key new.key escrow')).stdout).toBe(String(read('plain')))
  })

  test('is left as it is if every other new key lies among the files too', async () => {
    const { ok, run, fails, read, write, opens } = desk({})
    const words = passphrase({ name: 'safe', passphrase: 'words', cost: { memoryKiB: 8192, iterations: 1 } })
    for (const name of ['ada', 'ben']) {
      await ok(`keygen ecdh -o ${name}`)
      write({ [`d/${name}`]: await sealed(words, read(name)) })
    }
    const line = 'reencrypt --key ada.pub --key ben.pub --old-passphrase'
    const env = { KEYBRAID_OLD_PASSPHRASE: 'words' }
    await fails(`${line} --jobs 1 d`, 1, /It is the key/, { env })
    for (const name of ['ada', 'ben']) expect(await opens(`d/${name}`, words)).toEqual(read(name))
    const { status, stderr } = await run(`${line} d/ada`, { env })
    expect([status, stderr]).toEqual([0, expect.stringMatching(/warning: The locked key "ada"/)])
  })

  test('under an old key is found by its content, unless a new key lies in a plain file', async () => {
    const { ok, fails, shell, read, write } = desk({})
    await ok('keygen ecdh -o ada')
    const files = {
      'd/ada': await sealed(program('old'), read('ada')),
      'd/new': await sealed(program('old'), SECRETS.new),
    }
    write(files)
    await fails('reencrypt --key ada.pub --old-key old.key d/ada', 1, /It is the key "ada"/)
    const piped = await shell(
      'keybraid reencrypt --key <(keybraid decrypt --key old.key d/new) --old-key old.key d/new',
    )
    expect([piped.status, piped.stderr]).toEqual([1, expect.stringMatching(/d\/new: It is the key/)])
    expect([read('d/ada'), read('d/new')]).toEqual(Object.values(files))
    expect((await ok('reencrypt --key new.key --old-key old.key d')).stdout).toMatch(/2 re-encrypted/)
  })

  test('is asked for on a terminal, for each holder, and again after a slip', async () => {
    const words = passphrase({ name: 'safe', passphrase: 'other', cost: { memoryKiB: 8192, iterations: 1 } })
    const m = await sealed(threshold([...writers, program('new')], { name: 'officers', required: 3 }))
    const files = {
      ada: locked(ec, 'pkcs8'),
      ben: locked(rsa, 'pkcs1', 'third'),
      cho: await sealed(words, SECRETS.new),
    }
    const terminal = desk({ ...files, m }).inTerminal('decrypt --key ada --key ben --key cho m', withWords('hörse').env)
    for (const [question, answer] of [
      ['Passphrase of ben: ', 'slip'],
      ['That did not open it. Passphrase of ben: ', 'third'],
      ['Passphrase of cho: ', 'other'],
    ]) {
      await terminal.shows(question)
      terminal.type(`${answer}\r`)
    }
    const { screen, ...rest } = await terminal.ended
    expect(rest).toEqual({ status: 0, echoes: true })
    expect(screen).toMatch(/secret$/)
    expect(screen).not.toMatch(/ada|slip|third|other/)
  })

  test('that does not open is told apart from a file that is no key', async () => {
    const { fails, shell } = desk({
      key: locked(ec, 'pkcs8'),
      m: await sealed(program('new')),
      inner: await sealed(program('old'), SECRETS.new),
    })
    await fails('decrypt --key key m', 1, /"key" is locked with a password.*KEYBRAID_KEY_PASSPHRASE/s)
    const { stderr } = await fails('decrypt --key key m', 1, /did not unlock "key"/, withWords('hunter2'))
    expect(stderr).not.toContain('hunter2')
    await fails('decrypt --key inner m', 1, /"inner" is an encrypted message.*<\(keybraid decrypt --key OTHER FILE\)/s)
    expect((await shell('keybraid decrypt --key <(keybraid decrypt --key old.key inner) m')).stdout).toBe('secret')
  })

  test('under DES opens once the hint is followed', async () => {
    const { exec, ok, fails } = desk({ plain: pem(rsa.privateKey), m: await sealed(writers[1]) })
    const lock = 'pkcs8 -topk8 -v1 PBE-MD5-DES -provider legacy -provider default -passout pass:x -in plain -out key'
    expect((await exec(['openssl', ...lock.split(' ')])).status).toBe(0)
    const { stderr } = await fails('decrypt --key key m', 1, /old cipher/, withWords('x'))
    const env = { ...withWords('x').env, NODE_OPTIONS: /NODE_OPTIONS=([\w-]+)/.exec(stderr)[1] }
    expect((await ok('decrypt --key key m', { env })).stdout).toBe('secret')
  })
})

test('a weak key gets a warning when it encrypts, and still works', async () => {
  const WEAK = {
    typed: ['Tr0ub4dor&3horse', /typed password.*--passphrase/],
    echoed: ['Tr0ub4dor&3hors\n', /typed password/],
    words: ['correcthorsebatterystaplezymurgy', /typed password/],
    zeros: [Buffer.alloc(32), /not random.*keygen aes/],
    counting: [Buffer.from(Array.from({ length: 32 }, (_, at) => at)).toString('hex'), /not random/],
    short: [pem(rsaPair(1024).privateKey), /1024 bits.*keygen rsa/],
  }
  const SOUND = { hex: randomBytes(16).toString('hex'), base64: randomBytes(32).toString('base64') }
  const files = { ...SOUND, ...Object.fromEntries(Object.entries(WEAK).map(([name, [key]]) => [name, key])) }
  const { run, ok } = desk(files)
  const keys = Object.keys(files).map((name) => `--key ${name}`)
  const { status, stderr } = await run(`encrypt ${keys.join(' ')} -o m`)
  expect(status).toBe(0)
  expect(stderr.trimEnd().split('\n')).toEqual(
    Object.entries(WEAK).map(([name, [, { source }]]) => expect.stringMatching(`warning: "${name}" .*${source}`)),
  )
  await ok(`rehearse ${keys.join(' ')} m`)
})

test('encrypt warns if its input is its only key, and refuses one pipe for both', async () => {
  const { run, ok, shell, read } = desk({ kept: 'precious' })
  const { status, stderr } = await run('encrypt --key new.key -o copy new.key')
  expect([status, stderr]).toEqual([0, expect.stringMatching(/warning: The input is the key "new.key"/)])
  await ok('encrypt --key new.key --key old.key -o copy new.key')
  const piped = await shell('cat new.key | keybraid encrypt --key /dev/stdin -o kept')
  expect([piped.status, piped.stderr, String(read('kept'))]).toEqual([2, expect.stringMatching(/one pipe/), 'precious'])
})
