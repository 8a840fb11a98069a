import { createClient, decrypt, encrypt, inspect, KeyringBuilder, suites } from 'keybraid'
import { CONTEXT, decode, LARGE, pattern, SUITE_IDS } from './data.js'
import { aes, damaged, delayed, equal, equalBytes, failsWith, pause, test } from './harness.js'
import { builtin, calls } from './watch.js'

const ENGINES = ['auto', 'wasm']

function clientFor(suite, engine) {
  const commitmentPolicy = suite < 0x0478 ? 'forbid-encrypt-allow-decrypt' : 'require-encrypt-require-decrypt'
  return createClient({ suite, engine, commitmentPolicy, context: CONTEXT })
}

test('the suites tested here are all that there are', () => {
  equal(String(Object.values(suites).sort((a, b) => a - b)), String(SUITE_IDS))
})

for (const suite of SUITE_IDS) {
  const name = `suite 0x${suite.toString(16).padStart(4, '0')}`

  test(`${name}: each engine reads the other's messages, and refuses damaged ones`, async ({ forPeer }) => {
    for (const [writer, reader] of [ENGINES, ENGINES.toReversed()]) {
      for (const length of [0, 100, LARGE]) {
        const { ciphertext, header } = await clientFor(suite, writer).encrypt(aes(), pattern(length))
        equal(header.suite.id, suite)
        const open = (message) => clientFor(suite, reader).decrypt(aes(), message)
        equalBytes((await open(ciphertext)).plaintext, pattern(length))
        await failsWith('AUTHENTICATION_FAILED', open(damaged(ciphertext, -1)))
        if (length === LARGE) await failsWith('AUTHENTICATION_FAILED', open(damaged(ciphertext, 2000)))
        forPeer('aes-32', length, ciphertext)
      }
    }
  })

  test(`${name}: both engines read what AWS's SDK wrote`, async ({ fixtures }) => {
    for (const engine of ENGINES) {
      const { plaintext } = await clientFor(suite, engine).decrypt(aes(), fixtures.bySuite[suite])
      equalBytes(plaintext, pattern(LARGE))
    }
  })
}

test("a large body goes to the host's cipher if there is one, but never under engine 'wasm'", async ({ runtime }) => {
  for (const engine of ENGINES) {
    const usesHost = engine === 'auto' && (runtime.nodeCrypto || !runtime.withoutSubtle)
    const atFirst = calls.hostCipher
    const { ciphertext } = await encrypt(aes(), pattern(LARGE), { engine })
    const between = calls.hostCipher
    await decrypt(aes(), ciphertext, { engine })
    equal(between > atFirst, usesHost)
    equal(calls.hostCipher > between, usesHost)
  }
})

test('a frame too large for the shared WASM memory passes between the engines', async () => {
  const data = pattern(700_000)
  for (const [writer, reader] of [ENGINES, ENGINES.toReversed()]) {
    const { ciphertext } = await encrypt(aes(), data, { engine: writer, frameLength: 300_000 })
    equalBytes((await decrypt(aes(), ciphertext, { engine: reader })).plaintext, data)
  }
})

for (const keyLength of [16, 24, 32]) {
  test(`an AES-${8 * keyLength} wrapping key works with AWS's SDK both ways`, async ({ fixtures, forPeer }) => {
    const keyring = aes(keyLength)
    equalBytes((await decrypt(keyring, fixtures.byKey[`aes-${keyLength}`])).plaintext, pattern(100))
    forPeer(`aes-${keyLength}`, 100, (await encrypt(keyring, pattern(100), { context: CONTEXT })).ciphertext)
  })
}

test("a context that AWS's SDK sorted by locale opens", async ({ fixtures }) => {
  equal((await decrypt(aes(), fixtures.localeOrder)).context.Zone, CONTEXT.Zone)
})

test('any one key of a multi-keyring opens its message, and no other does', async () => {
  const keyring = new KeyringBuilder()
    .generator(aes(32))
    .child(delayed(aes(24)))
    .build()
  const { ciphertext } = await encrypt(keyring, 'sécret 😀', { context: CONTEXT })
  equal(inspect(ciphertext).wrappedKeys.length, 2)
  for (const member of [aes(32), aes(24)]) {
    const { plaintext, openedBy } = await decrypt(member, ciphertext, { context: CONTEXT })
    equal(new TextDecoder().decode(plaintext), 'sécret 😀')
    equal(openedBy, member.label)
  }
  await failsWith('UNWRAP_FAILED', decrypt(aes(16), ciphertext))
  await failsWith('CONTEXT_MISMATCH', decrypt(keyring, ciphertext, { context: { tenant: 'other' } }))
})

test('a member that hangs times out, and the next one opens the message', async ({ fixtures }) => {
  const hanging = delayed(aes(16), () => new Promise(() => {}))
  const keyring = new KeyringBuilder().decryptOnly(hanging, { timeoutMs: 5 }).decryptOnly(aes()).build()
  equal((await decrypt(keyring, fixtures.byKey['aes-32'])).openedBy, aes().label)
})

test('a caller may wipe its buffer while a call is pending', async () => {
  for (const keyring of [aes(), delayed(aes())]) {
    for (const length of [100, LARGE, 900_000]) {
      for (const suite of [0x0478, 0x0578]) {
        const data = pattern(length)
        const encrypting = encrypt(keyring, data, { suite })
        data.fill(0)
        const { ciphertext } = await encrypting
        const decrypting = decrypt(keyring, ciphertext)
        ciphertext.fill(0)
        equalBytes((await decrypting).plaintext, pattern(length))
      }
    }
  }
})

test('calls that overlap do not disturb each other', async () => {
  const keyring = delayed(aes(), () => pause())
  await Promise.all(
    Array.from({ length: 16 }, async (_, index) => {
      const data = pattern(index * 5000, index)
      const { ciphertext } = await encrypt(keyring, data, { engine: ENGINES[index % 2] })
      equalBytes((await decrypt(keyring, ciphertext)).plaintext, data)
    }),
  )
})

function foreignUint8Array() {
  if (!globalThis.document) return builtin('node:vm').runInNewContext('Uint8Array')
  return document.body.appendChild(document.createElement('iframe')).contentWindow.Uint8Array
}

test('bytes are accepted as any view, and from another realm', async ({ fixtures, runtime }) => {
  const Foreign = runtime.oneRealm ? Uint8Array : foreignUint8Array()
  equal(Foreign !== Uint8Array, !runtime.oneRealm)
  const forms = [
    (bytes) => new DataView(Uint8Array.from([7, ...bytes, 7]).buffer, 1, bytes.length),
    (bytes) => new Foreign(bytes),
    (bytes) => new Foreign(bytes).buffer,
  ]
  for (const form of forms) {
    const { ciphertext } = await encrypt(aes(), form(pattern(LARGE)))
    equalBytes((await decrypt(aes(), ciphertext)).plaintext, pattern(LARGE))
    equalBytes((await decrypt(aes(), form(decode(fixtures.bySuite[0x0578])))).plaintext, pattern(LARGE))
  }
})
