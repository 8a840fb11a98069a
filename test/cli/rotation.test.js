// What reencrypt, rehearse and inspect say about who can open a file.
import { constants, createHash, publicEncrypt } from 'node:crypto'
import * as fs from 'node:fs'
import { inspect, KeyringBuilder, rawEcdh, rawRsa } from 'keybraid'
import { passphrase } from 'keybraid/passphrase'
import { generatePostQuantumKeyPair, postQuantum } from 'keybraid/post-quantum'
import { threshold } from 'keybraid/threshold'
import { describe, expect, test } from 'vitest'
import { aes } from '../support/helpers.js'
import { ecPair, pem, rewriting, rsaPair } from '../support/key-pairs.js'
import { desk, module, program, sealed, together } from './support/command.js'

const MOVE = 'reencrypt --key new.key --old-key old.key'
const IMPORTS = `import { rawEcdh } from 'keybraid'
  import { threshold } from 'keybraid/threshold'
  const ec = (name) => rawEcdh({ curve: 'P-256', peerPublicKey: fs.readFileSync(name + '.pub') })
  const rsa = (name) => rawRsa({ namespace: 'safe', name, padding: 'oaep-sha256', publicKey: fs.readFileSync('rsa.pub') })`
const keyring = (expression) => ({ 'k.mjs': module(expression, IMPORTS) })

const pairs = { ada: ecPair(), ben: ecPair(), cy: ecPair(), dee: ecPair(), rsa: rsaPair() }
const KEY_FILES = Object.fromEntries(
  Object.entries(pairs).flatMap(([name, { privateKey, publicKey }]) => [
    [name, pem(privateKey)],
    [`${name}.pub`, pem(publicKey)],
  ]),
)
const place = (files) => desk({ ...KEY_FILES, ...files })
const writesTo = (name) => rawEcdh({ curve: 'P-256', peerPublicKey: pairs[name].publicKey })
const readsAs = (name) => rawEcdh({ curve: 'P-256', privateKey: pairs[name].privateKey })
const rsaNamed = (name) => rawRsa({ namespace: 'safe', name, padding: 'oaep-sha256', ...pairs.rsa })
const twoOf = (...members) => threshold(members, { name: 'board', required: 2 })
const old = await sealed(program('old'))

/** Expects the exit status 0 and a warning. */
async function warns({ run }, line, pattern) {
  const result = await run(line)
  expect(result).toMatchObject({ status: 0, stderr: expect.stringMatching(pattern) })
  expect(result.stderr).toMatch(/^keybraid: warning: /)
  return result
}

describe('a threshold', () => {
  test('is rewritten when one of its public keys is replaced, even if names are trusted', async () => {
    const { run, ok, opens } = place({
      m: await sealed(together(program('new'), twoOf(...['ada', 'ben', 'cy'].map(writesTo)))),
      ...keyring(`builder.generator(aes('new'))
        .child(threshold(['ada', 'ben', 'dee'].map(ec), { name: 'board', required: 2 })).build()`),
    })
    const line = 'reencrypt --keyring k.mjs --trust-names m'
    expect(await run(line)).toMatchObject({ status: 0, stdout: expect.stringContaining('1 re-encrypted') })
    await expect(opens('m', twoOf(readsAs('ada'), readsAs('cy')))).rejects.toThrow()
    expect(String(await opens('m', twoOf(readsAs('ada'), readsAs('dee'))))).toBe('secret')
    expect((await ok(line)).stdout).toContain('1 skipped')
  })

  test('is not taken as right while it has a member that only its name shows', async () => {
    const other = rawRsa({ namespace: 'safe', name: 'escrow', padding: 'oaep-sha256', ...rsaPair() })
    const here = place({
      m: await sealed(together(program('new'), twoOf(writesTo('ada'), other))),
      ...keyring(`builder.generator(aes('new'))
        .child(threshold([ec('ada'), rsa('escrow')], { name: 'board', required: 2 })).build()`),
    })
    await warns(here, 'reencrypt --keyring k.mjs m', /raw-rsa:safe\/escrow.*--trust-names/)
    expect(String(await here.opens('m', twoOf(readsAs('ada'), rsaNamed('escrow'))))).toBe('secret')
  })

  test('of a secret key and two public keys can be written', async () => {
    const { ok, opens } = place({
      m: old,
      ...keyring(`threshold([aes('new'), ec('ada'), ec('ben')], { name: 'board', required: 2 })`),
    })
    expect((await ok('reencrypt --keyring k.mjs --old-key old.key m')).stdout).toContain('1 re-encrypted')
    expect(String(await opens('m', twoOf(program('new'), readsAs('ben'))))).toBe('secret')
  })

  test('shows its count and its members to inspect, at every depth', async () => {
    const inner = threshold([aes('b'), aes('c')], { name: 'inner', required: 2 })
    const { ok } = place({
      'd/m': await sealed(
        together(aes('first'), twoOf(aes('a'), inner, new KeyringBuilder().child(aes('d')).child(aes('e')).build())),
      ),
    })
    const lines = [
      '  key      threshold:board needs 2 of 3',
      '    member 1  raw-aes:test/a',
      '    member 2  threshold:inner needs 2 of 2',
      '      member 1  raw-aes:test/b',
      '      member 2  raw-aes:test/c',
      '    member 3  raw-aes:test/d',
      '    member 3  raw-aes:test/e',
    ]
    expect((await ok('inspect d/m')).stdout).toContain(lines.join('\n'))
    expect((await ok('inspect d')).stdout).toMatch(/1 {2}threshold:board needs 2 of 3\n +member 1 {2}raw-aes:test\/a/)
    const { files, keys } = JSON.parse((await ok('inspect --json d')).stdout)
    expect([files[0].keys, keys]).toMatchObject([
      ['raw-aes:test/first', 'threshold:board'],
      [{}, { key: 'threshold:board', files: 1 }],
    ])
    expect(files[0].thresholds).toMatchObject([
      { key: 'threshold:board', required: 2, members: [[{ key: 'raw-aes:test/a' }], [{ required: 2 }], [{}, {}]] },
    ])
  })

  test('that one key fills twice is named by rehearse, and fails --strict', async () => {
    const pair = generatePostQuantumKeyPair()
    const twice = ['a', 'b'].map((name) => postQuantum({ name, publicKey: pair.publicKey }))
    const here = place({ m: await sealed(together(program('new'), twoOf(...twice))) })
    await warns(here, 'rehearse --key new.key m', /m: .*threshold/)
    await here.fails('rehearse --key new.key --strict m', 1, /m: .*threshold/)
  })
})

describe('rehearse', () => {
  test('fails on a file that lacks a public child, and lists one that is there as not rehearsed', async () => {
    const { ok, fails } = place({
      whole: await sealed(together(program('new'), writesTo('ada'))),
      short: await sealed(program('new')),
      ...keyring(`builder.generator(aes('new')).child(ec('ada')).build()`),
    })
    await fails('rehearse --keyring k.mjs short', 1, /short: It lacks the key raw-ecdh:P-256/)
    expect((await ok('rehearse --keyring k.mjs whole')).stdout).toMatch(/raw-ecdh:\S+ is on 1 of 1, not rehearsed/)
    const { notRehearsed } = JSON.parse((await ok('rehearse --keyring k.mjs --json whole')).stdout)
    expect(notRehearsed).toEqual([{ label: writesTo('ada').label, files: 1 }])
  })

  test('accepts a file that has the second public key of a failover', async () => {
    const { ok, fails } = place({
      second: await sealed(together(program('new'), writesTo('ben'))),
      other: await sealed(together(program('new'), writesTo('cy'))),
      ...keyring(`builder.generator(aes('new')).child(failover([ec('ada'), ec('ben')])).build()`),
    })
    await ok('rehearse --keyring k.mjs second')
    await fails('rehearse --keyring k.mjs other', 1, /It lacks the key/)
  })

  test('works with a module that may not encrypt, and says what it could not check', async () => {
    const here = place({ m: old, ...keyring(`down(aes('old'))`) })
    await warns(here, 'rehearse --keyring k.mjs m', /not known whether the files lack/)
    await here.fails('rehearse --keyring k.mjs --strict m', 1, /m: /)
  })

  test('names an emptied backup and one with a bad first byte in its JSON, and --strict fails', async () => {
    const { ok, fails } = place({ 'd/good': old, 'd/empty': '', 'd/bad': old.with(0, 9) })
    const report = JSON.parse((await ok('rehearse --key old.key --json d')).stdout)
    expect(report).toMatchObject({ ok: true, messages: 1, passedOver: 2, files: [{ path: 'd/good' }] })
    expect(report.passedOverFiles.map(({ path }) => path).sort()).toEqual(['d/bad', 'd/empty'])
    const { stdout, stderr } = await fails('rehearse --key old.key --json --strict d', 1, /d\/bad/)
    expect([JSON.parse(stdout).ok, stderr]).toEqual([false, expect.stringContaining('d/empty')])
    await fails('reencrypt --key old.key --strict d', 1, /d\/empty/)
  })

  test('and a dry run say that they read only the header of a file that was cut, and --full fails', async () => {
    const { ok, fails } = place({ m: (await sealed(program('new'), 'x'.repeat(5000))).subarray(0, 1000), whole: old })
    for (const line of ['rehearse --key new.key', 'reencrypt --key new.key --dry-run']) {
      expect((await ok(`${line} m`)).stdout).toMatch(/Only headers were read.*--full/)
      await fails(`${line} --full m`, 1, /m: The message ends before its body does/)
    }
    expect(JSON.parse((await ok('rehearse --key new.key --json m')).stdout).full).toBe(false)
    expect((await ok('rehearse --key old.key --full whole')).stdout).not.toMatch(/Only headers/)
  })
})

describe('reencrypt', () => {
  test('lists the keys gained and lost, and warns of a loss that nobody named', async () => {
    const m = await sealed(together(program('old'), writesTo('ada')))
    const here = place({ m })
    const LOSS = /raw-ecdh:P-256\/\w+ was not given.*1 file/
    expect((await warns(here, `${MOVE} --dry-run m`, LOSS)).stdout).toMatch(
      /1 file would gain new.key\n1 file would lose old.key\n1 file would lose raw-ecdh:P-256/,
    )
    await here.fails(`${MOVE} --strict m`, 1, /m: .*raw-ecdh:P-256.*--old-key/s)
    expect(here.read('m')).toEqual(m)
    expect((await warns(here, `${MOVE} m`, LOSS)).stdout).toMatch(/1 file gained new.key\n.*1 file lost raw-ecdh/s)
    for (const named of ['ada', 'ada.pub']) {
      here.write({ m })
      await here.ok(`${MOVE} --old-key ${named} --strict m`)
      expect(inspect(here.read('m')).wrappedKeys).toHaveLength(1)
    }
  })

  test("skips a file under a module's public RSA key that is named by its fingerprint", async () => {
    const { ok, read, write } = place({})
    await ok('encrypt --key new.key --key rsa.pub -o m')
    const [secret, escrow] = inspect(read('m')).wrappedKeys.map(({ providerInfo }) => Buffer.from(providerInfo))
    write(
      keyring(`builder
        .generator(rawAes({ namespace: 'keybraid', name: '${secret.subarray(0, 16)}', key: fs.readFileSync('new.key') }))
        .child(rawRsa({ namespace: 'keybraid', name: '${escrow}', padding: 'oaep-sha256', publicKey: fs.readFileSync('rsa.pub') }))
        .build()`),
    )
    expect((await ok('reencrypt --keyring k.mjs m')).stdout).toContain('1 skipped')
  })

  test('skips a file whose RSA key has PKCS#1 padding, and gives it OAEP only with a change of keys', async () => {
    const padding = constants.RSA_PKCS1_PADDING
    const m = await sealed(
      rewriting(rsaNamed('escrow'), (key, dataKey) => [
        { ...key, ciphertext: publicEncrypt({ key: pairs.rsa.publicKey, padding }, dataKey) },
      ]),
    )
    const here = place({ m })
    expect(await here.run('reencrypt --key rsa m')).toMatchObject({
      status: 0,
      stdout: expect.stringContaining('1 skipped'),
    })
    expect(here.read('m').equals(m)).toBe(true)
    await warns(here, 'reencrypt --key rsa --key ada.pub --strict m', /"pkcs1".*"oaep-sha256"/)
    expect(String(await here.opens('m', rsaNamed('escrow')))).toBe('secret')
    here.write({ m })
    expect((await here.ok('reencrypt --key ada.pub --old-key rsa --strict m')).stdout).toContain('1 re-encrypted')
  })

  test('skips a key file that is a path and also one of the keys, as after *', async () => {
    const { ok } = place({ m: old })
    expect((await ok(`${MOVE} m new.key ./old.key`)).stdout).toMatch(/1 re-encrypted, .* 2 passed over/)
  })

  test("skips a checksum, the passphrase's file and a given key's other half, as after *", async () => {
    const digest = (name, form) => `${createHash(name).update(old).digest(form)}\n`
    const sums = { 'm.sha256': digest('sha256', 'hex'), MD5: digest('md5', 'base64') }
    const { ok } = place({ m: old, words: digest('sha256', 'base64'), ...sums })
    const line = `${MOVE} --key ada.pub --passphrase-file words m m.sha256 MD5 words ada`
    expect((await ok(line)).stdout).toMatch(/1 re-encrypted, .* 4 passed over/)
    const { shell } = place({ m: old, SHA256: digest('sha256', 'hex') })
    const piped = await shell('keybraid reencrypt --key <(cat new.key) --old-key old.key m SHA256')
    expect([piped.status, piped.stdout]).toEqual([0, expect.stringMatching(/1 re-encrypted, .* 1 passed over/)])
  })

  test('refuses key files given as paths, before it writes anything', async () => {
    const { fails, shell, read, write } = place({ 'd/m': old })
    const { status, stderr } = await shell('keybraid reencrypt --old-key old.key --key *.pub d')
    expect([status, stderr]).toEqual([2, expect.stringMatching(/"ben.pub" is a key.*--key/s)])
    await fails('reencrypt --old-key old.key d --key ada.pub new.key', 2, /"new.key" is a key/)
    write({ 'a.aes': read('new.key'), 'b.aes': read('old.key') })
    await fails('reencrypt --key a.aes b.aes d', 2, /"b.aes" is a key/)
    expect(read('d/m')).toEqual(old)
  })

  test.each(['--key ada', '--old-key ada', '--old-key rsa'])(
    'counts the files that only a public key vouches for (%s), and --strict leaves them',
    async (escrow) => {
      const target = escrow.endsWith('rsa') ? rsaNamed('escrow') : writesTo('ada')
      const forged = await sealed(target, 'forged')
      const here = place({ 'd/forged': forged, 'd/ours': await sealed(together(target, program('old'))) })
      const line = `reencrypt --key new.key ${escrow} --old-key old.key`
      await here.fails(`${line} --strict --dry-run d`, 1, /d\/forged: .*public key/)
      await here.fails(`${line} --strict d/forged`, 1, /d\/forged: .*public key/)
      expect(here.read('d/forged')).toEqual(forged)
      await warns(here, `${line} d`, /1 file opened only with .*anyone who has the public key/i)
      expect((await here.ok('inspect d')).stdout).toMatch(/public key/)
    },
  )

  test('keeps the name of a public key that it recognises, and reports one that it cannot', async () => {
    const pair = generatePostQuantumKeyPair()
    const safe = postQuantum({ name: 'safe', ...pair })
    const here = place({
      pq: await sealed(together(program('old'), safe)),
      m: await sealed(together(program('old'), rsaNamed('escrow'))),
      'pq.pub': pair.publicKey,
    })
    await here.ok(`${MOVE} --key pq.pub pq`)
    expect(String(await here.opens('pq', safe))).toBe('secret')
    expect((await here.ok(`${MOVE} --key pq.pub pq`)).stdout).toContain('1 skipped')
    await warns(here, `${MOVE} --key rsa.pub m`, /raw-rsa:safe\/escrow was not given/)
  })

  test.each(['--key ada --key ben', '--key ben.pub --key ada'])('keeps a static ECDH key with %s', async (keys) => {
    const between = (own, peer) =>
      rawEcdh({ curve: 'P-256', privateKey: pairs[own].privateKey, peerPublicKey: pairs[peer].publicKey })
    const { ok, opens, read } = place({ m: await sealed(together(program('old'), between('ada', 'ben'))) })
    const line = `reencrypt ${keys} --key new.key --old-key old.key m`
    await ok(line)
    expect(String(await opens('m', between('ben', 'ada')))).toBe('secret')
    expect(inspect(read('m')).wrappedKeys).toHaveLength(2)
    expect((await ok(line)).stdout).toContain('1 skipped')
  })

  test('does not keep a static ECDH key whose other party is not among the new keys', async () => {
    const sender = rawEcdh({ curve: 'P-256', privateKey: pairs.ada.privateKey, peerPublicKey: pairs.ben.publicKey })
    const here = place({ m: await sealed(sender) })
    const { opens } = here
    await here.fails('reencrypt --key ada --strict m', 1, /m: It would lose .*raw-ecdh:P-256/)
    await warns(here, 'reencrypt --key ada m', /raw-ecdh:P-256\/\w+ was not given, so 1 file lost it/)
    await expect(opens('m', readsAs('ben'))).rejects.toThrow()
    expect(String(await opens('m', readsAs('ada')))).toBe('secret')
  })

  test('keeps a passphrase’s name, and knows an old one in every file of a folder', async () => {
    const holder = (name, words) => passphrase({ name, passphrase: words, cost: { memoryKiB: 8192, iterations: 1 } })
    const m = await sealed(together(holder('stays', 'first'), holder('leaves', 'second')))
    const files = Object.fromEntries(Array.from({ length: 20 }, (_, at) => [`d/${at}`, m]))
    const { ok, opens } = place({ ...files, first: 'first', second: 'second' })
    const { stdout } = await ok('reencrypt --passphrase-file first --old-passphrase-file second --strict d')
    expect(stdout).toMatch(/^20 files lost passphrase:leaves\n20 re-encrypted/)
    expect(String(await opens('d/19', passphrase({ name: 'stays', passphrase: 'first' })))).toBe('secret')
  })

  test('takes a cached module as the old key', async () => {
    const { ok, opens } = place({ m: old, 'k.mjs': module(`cached(aes('old'), { maxAgeMs: 60_000 })`) })
    await ok('reencrypt --key ada.pub --old-keyring k.mjs m')
    expect(String(await opens('m', readsAs('ada')))).toBe('secret')
  })

  test('predicts in a dry run that a folder cannot be written', async () => {
    const { fails, path } = place({
      'd/m': old,
      'k.mjs': module(`aes('new')`, 'setImmediate(() => process.setuid(1234))'),
    })
    for (const name of ['.', 'd']) fs.chmodSync(path(name), 0o755)
    fs.chownSync(path('d/m'), 1234, 0)
    const { stdout } = await fails(
      'reencrypt --keyring k.mjs --old-key old.key --dry-run d',
      1,
      /d\/m: .*(denied|written)/,
    )
    expect(stdout).toMatch(/0 to re-encrypt, .* 1 failed/)
  })

  test('judges each file by its own context, where a custom keyring picks its key by that', async () => {
    const byTenant = `const pick = ({ context }) => aes('new', context.tenant === 'moved' ? 'next' : 'main')
      const both = builder.decryptOnly(aes('new')).decryptOnly(aes('new', 'next')).build()`
    const { run, read } = place({
      'd/a': await sealed(program('new'), 'secret', { context: { tenant: 'stays' } }),
      'd/b': await sealed(program('new'), 'secret', { context: { tenant: 'moved' } }),
      'k.mjs': module(
        `{ label: 'by tenant', generate: (request) => pick(request).generate(request), unwrap: both.unwrap }`,
        byTenant,
      ),
    })
    expect((await run('reencrypt --keyring k.mjs --jobs 1 d')).stdout).toContain('1 re-encrypted, 1 skipped')
    expect(String(read('d/b'))).toContain('next')
  })
})

test('the last of 40 RSA keys decrypts', async () => {
  const other = rawRsa({ namespace: 'safe', name: 'other', padding: 'oaep-sha256', publicKey: rsaPair().publicKey })
  const others = Array.from({ length: 39 }, () => ({ ...other }))
  const { ok } = place({ m: await sealed(together(...others, rsaNamed('escrow'))) })
  expect((await ok('decrypt --key rsa m')).stdout).toBe('secret')
})
