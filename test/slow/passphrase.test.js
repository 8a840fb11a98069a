import { inspect as show } from 'node:util'
import { argon2id } from 'hash-wasm'
import { decrypt, inspect, KeyringBuilder, rawAes } from 'keybraid'
import { passphrase } from 'keybraid/passphrase'
import { afterEach, beforeEach, expect, test, vi } from 'vitest'
import { aes, expectCode, seeded, text } from '../support/helpers.js'
import { expectOpens, sealed } from '../support/key-pairs.js'
import { peerAes, peerDecrypt, peerEncrypt } from '../support/peer.js'

vi.mock('hash-wasm', async (original) => ({ argon2id: vi.fn((await original()).argon2id) }))
beforeEach(() => {
  argon2id.mockReset()
})
afterEach(() => vi.restoreAllMocks())

const NAMESPACE = 'keybraid-passphrase'
const PHRASE = 'correct horse battery staple'
const cost = { memoryKiB: 8192, iterations: 1, parallelism: 1 }
const cheap = (options) => passphrase({ name: 'vault', passphrase: PHRASE, cost, ...options })
const nameOf = (message) => text(inspect(message).wrappedKeys[0].providerInfo.subarray(0, -20))
const saltOf = (seed) => Buffer.from(seeded(seed, 16)).toString('base64').slice(0, 22)
const STAND_IN_KEY = seeded('stand-in', 32)
/** Writes what a passphrase keyring would, were `STAND_IN_KEY` its derived key. */
const claiming = (parameters, seed = 0) =>
  rawAes({ namespace: NAMESPACE, name: `vault$argon2id$v=19$${parameters}$${saltOf(seed)}`, key: STAND_IN_KEY })

test('client-node opens a message with the key derived from its stored name, and the reverse', async () => {
  const keyring = passphrase({ name: 'vault', passphrase: PHRASE })
  const message = await sealed(keyring, { context: { TenantId: 'x' } })
  const name = nameOf(message)
  expect(name).toMatch(/^vault\$argon2id\$v=19\$m=65536,t=3,p=4\$[A-Za-z\d+/]{22}$/)
  const salt = Buffer.from(name.slice(-22), 'base64')
  const setting = { memorySize: 65536, iterations: 3, parallelism: 4, hashLength: 32, outputType: 'binary' }
  const theirs = peerAes(name, { namespace: NAMESPACE, key: await argon2id({ password: PHRASE, salt, ...setting }) })
  expect(text((await peerDecrypt(theirs, message)).plaintext)).toBe('secret')
  await expectOpens(keyring, peerEncrypt(theirs, 'secret'))
})

test("the key is what Argon2's reference implementation derives from the NFC form", async () => {
  // From argon2-cffi, for the UTF-8 of "caf\u00e9 au lait" and the salt "0123456789abcdef".
  const key = Buffer.from('26be011bc9f5064329f74ae1c008193ec7fe68a5de52f77749d1933678b27084', 'hex')
  const theirs = peerAes('vault$argon2id$v=19$m=65536,t=3,p=4$MDEyMzQ1Njc4OWFiY2RlZg', { namespace: NAMESPACE, key })
  await expectOpens(cheap({ passphrase: 'cafe\u0301 au lait' }), peerEncrypt(theirs, 'secret'))
})

test('composed and decomposed accents give the same key', async () => {
  const [composed, decomposed] = ['caf\u00e9', 'cafe\u0301'].map((phrase) => cheap({ passphrase: phrase }))
  await expectOpens(decomposed, sealed(composed))
  await expectOpens(composed, sealed(decomposed))
})

test('a wrong passphrase fails and is not shown; another name costs nothing', async () => {
  const message = await sealed(cheap())
  const error = await expectCode(
    decrypt(cheap({ passphrase: `${PHRASE} ` }), message),
    'UNWRAP_FAILED',
    /passphrase is wrong/,
  )
  expect(show([error, cheap()], { showHidden: true, depth: 9 })).not.toContain('battery')
  argon2id.mockClear()
  for (const name of ['vaul', 'vault$', 'other']) {
    await expectCode(decrypt(cheap({ name }), message), 'UNWRAP_FAILED', /not wrapped for this key/)
  }
  expect(argon2id).not.toHaveBeenCalled()
})

test('a name may hold any text', () => {
  const name = 'é$argon2id$v=19$.*\n😀'
  return expectOpens(cheap({ name }), sealed(cheap({ name })))
})

test('a keyring derives once, however many calls arrive together, and has a salt of its own', async () => {
  const [writer, reader] = [cheap(), cheap()]
  expect(argon2id).not.toHaveBeenCalled()
  const messages = await Promise.all(Array.from({ length: 50 }, () => sealed(writer, { suite: 0x0478 })))
  await expectOpens(writer, sealed(writer))
  expect(argon2id).toHaveBeenCalledTimes(1)
  await Promise.all(messages.map((message) => expectOpens(reader, message)))
  expect(argon2id).toHaveBeenCalledTimes(2)
  expect(nameOf(await sealed(reader))).not.toBe(nameOf(messages[0]))
})

test('a caller that aborts, or a derivation that fails, does not fail the others', async () => {
  const keyring = cheap()
  const controller = new AbortController()
  argon2id.mockRejectedValueOnce(new RangeError('out of memory'))
  const calls = [sealed(keyring, { signal: controller.signal }), sealed(keyring), sealed(keyring)]
  controller.abort()
  const results = await Promise.allSettled(calls)
  expect(results.map(({ status }) => status)).toEqual(['rejected', 'rejected', 'fulfilled'])
  await expectOpens(keyring, results[2].value)
})

test.each(['m=4294967295,t=1,p=1', 'm=262145,t=1,p=1', 'm=65536,t=13,p=4', 'm=8192,t=0,p=1', 'm=8192,t=1,p=999'])(
  'a message that demands %s is refused before any work',
  async (parameters) => {
    const { cause } = await expectCode(decrypt(cheap(), await sealed(claiming(parameters))), 'UNWRAP_FAILED', /cost/)
    expect(cause.code).toBe('LIMIT_EXCEEDED')
    expect(argon2id).not.toHaveBeenCalled()
  },
)

test('a keyring reads up to four times the default cost, or up to its own', async () => {
  argon2id.mockResolvedValue(STAND_IN_KEY)
  await expectOpens(cheap(), sealed(claiming('m=262144,t=3,p=4')))
  await expectOpens(cheap({ cost: { memoryKiB: 524288 } }), sealed(claiming('m=524288,t=3,p=4')))
})

test('one message can demand only four derivations', async () => {
  let builder = new KeyringBuilder().generator(aes())
  for (let seed = 0; seed < 20; seed++) builder = builder.child(claiming('m=8192,t=1,p=1', seed))
  const message = await sealed(builder.build())
  await expectCode(decrypt(cheap(), message, { context: { unstored: 'x' } }), 'UNWRAP_FAILED')
  expect(argon2id).toHaveBeenCalledTimes(4)
})

test('derivations run one at a time, and only the last 256 are remembered', async () => {
  const running = []
  let active = 0
  argon2id.mockImplementation(async () => {
    running.push(++active)
    await new Promise(setImmediate)
    active--
    return STAND_IN_KEY
  })
  const reader = cheap()
  const read = (seed) => expectOpens(reader, sealed(claiming('m=8192,t=1,p=1', seed), { suite: 0x0478 }))
  await read(0)
  await Promise.all(Array.from({ length: 256 }, (_, seed) => read(seed + 1)))
  await read(256)
  expect(running).toEqual(Array(257).fill(1))
  await read(0)
  expect(running).toHaveLength(258)
})

test('where WebAssembly cannot be compiled from bytes it is UNSUPPORTED, and other keys still open', async () => {
  const build = () => new KeyringBuilder().generator(cheap()).child(aes()).build()
  const message = await sealed(build())
  vi.spyOn(WebAssembly, 'Module').mockImplementation(
    class {
      constructor() {
        throw new WebAssembly.CompileError('Wasm code generation disallowed by embedder')
      }
    },
  )
  await expectCode(sealed(cheap()), 'UNSUPPORTED', /hash-wasm/)
  await expectCode(decrypt(cheap(), message), 'UNSUPPORTED', /hash-wasm/)
  await expectOpens(build(), message)
})

test.each([
  ['an empty passphrase', { passphrase: '' }, /empty/],
  ['a missing passphrase', { passphrase: undefined }, /is undefined/],
  ['a lone surrogate', { passphrase: 'a\ud800' }, /surrogate/],
  ["a file's last line break", { passphrase: `${PHRASE}\r\n` }, /line break/],
  ['a byte-order mark', { passphrase: `\ufeff${PHRASE}` }, /byte-order mark/],
  ['memory in MiB', { cost: { memoryKiB: 64 } }, /cost\.memoryKiB/],
  ['a misspelt cost', { cost: { memory: 65536 } }, /no option "memory"/],
  ['a name with no room for the salt', { name: 'n'.repeat(65_500) }, /longer than/],
])('%s is refused at once', (_, options, cause) => expectCode(() => cheap(options), 'INVALID_ARGUMENT', cause))

test('only derivations are limited, so the 41st wrapped key opens', async () => {
  const other = cheap({ passphrase: 'another' })
  const copies = Array.from({ length: 40 }, () => ({ label: 'copy', wrap: other.wrap }))
  const writer = [...copies, cheap()].reduce(
    (builder, key) => builder.child(key),
    new KeyringBuilder().generator(aes()),
  )
  await expectOpens(cheap(), await sealed(writer.build()))
})
