import { inspect as show } from 'node:util'
import { decrypt, encrypt, inspect, KeyringBuilder, reencrypt } from 'keybraid'
import { fields } from 'keybraid/fields'
import { afterEach, describe, expect, test, vi } from 'vitest'
import { byTenant, CUSTOMERS, customersInMemory } from '../support/fields.js'
import { aes, expectCode, hanging, seeded, spy, text } from '../support/helpers.js'

const UUID = '0b7e2c1a-9f4d-4e6b-8a3c-d5f1e7a9b2c4'
const UUID_BYTES = Buffer.from(UUID.replaceAll('-', ''), 'hex')
const { store, keyring, customers, customersWith } = await customersInMemory(['acme', 'globex', UUID, '42'])
const SECRET = 'ada@example.com'
const ADA = { id: 7, tenant: 'acme', plan: 'pro', email: SECRET, profile: { tags: ['é', 1] }, photo: Buffer.of(2, 4) }

afterEach(() => vi.unstubAllGlobals())

/** Also checks that nothing in the error, its causes included, shows the value. */
async function expectRefusal(work, code, pattern) {
  const error = await expectCode(work, code, pattern)
  expect(show(error, { depth: null })).not.toContain('ada@')
  return error
}

describe('rows', () => {
  test('one row or many go there and back, and the input is not changed', async () => {
    const stored = await customers.encrypt(Object.freeze({ ...ADA }))
    expect(stored).toMatchObject({ id: 7, tenant: 'acme', plan: 'pro' })
    for (const column of ['email', 'profile', 'photo']) expect(Buffer.isBuffer(stored[column])).toBe(true)
    expect(await customers.decrypt(Object.freeze(stored))).toStrictEqual(ADA)

    const many = Array.from({ length: 90 }, (_, id) => ({ ...ADA, id, tenant: id % 2 ? 'acme' : 'globex' }))
    expect(await customers.decrypt(await customers.encrypt(many))).toStrictEqual(many)
    expect(await customers.decrypt([])).toEqual([])
  })

  test('null stays null, a missing column stays missing, and an empty value is encrypted', async () => {
    const row = { id: 0, tenant: 'acme', email: null, photo: undefined }
    expect(await customers.encrypt(row)).toStrictEqual(row)
    // As from an outer join.
    expect(await customers.decrypt({ id: null, email: null })).toStrictEqual({ id: null, email: null })
    const empty = { id: 0, tenant: 'acme', email: '', profile: false, photo: Buffer.of() }
    const stored = await customers.encrypt(empty)
    expect([stored.email, stored.profile, stored.photo].every(({ length }) => length > 200)).toBe(true)
    expect(await customers.decrypt(stored)).toStrictEqual(empty)
  })

  test('values are taken as they are at the call', async () => {
    const row = { ...ADA, profile: { n: 1 }, photo: Buffer.of(1, 2) }
    const writing = customers.encrypt([...Array(90).fill(ADA), row])
    row.photo.fill(0)
    row.profile.n = row.id = 2
    const stored = await writing
    const reading = customers.decrypt(stored)
    stored.at(-1).photo.fill(0)
    expect((await reading).at(-1)).toMatchObject({ id: 7, profile: { n: 1 }, photo: Buffer.of(1, 2) })
  })

  test('without a Buffer class, values are plain arrays', async () => {
    vi.stubGlobal('Buffer', undefined)
    const stored = await customers.encrypt(ADA)
    const { photo } = await customers.decrypt(stored)
    vi.unstubAllGlobals()
    expect([stored.email.constructor, photo.constructor]).toEqual([Uint8Array, Uint8Array])
  })

  test.each([
    ['an ArrayBuffer', (bytes) => new Uint8Array(bytes).buffer],
    ["D1's array of numbers", (bytes) => [...bytes]],
    ["PostgreSQL's hex", (bytes) => `\\x${bytes.toString('hex')}`],
    ['bare hex', (bytes) => bytes.toString('hex').toUpperCase()],
    ['base64 in a binary column', (bytes) => Buffer.from(bytes.toString('base64'))],
  ])('a cell is read from %s', async (_, form) => {
    const stored = await customers.encrypt(ADA)
    expect(await customers.decrypt({ ...stored, email: form(stored.email) })).toEqual(ADA)
  })

  test('a model that keeps its values behind getters is refused', async () => {
    const model = Object.assign(Object.create({ email: SECRET }), { id: 7, tenant: 'acme', dataValues: ADA })
    await expectRefusal(customers.encrypt(model), 'INVALID_ARGUMENT', /"email".*plain object/)
    await expectRefusal(customers.decrypt(Promise.resolve([])), 'INVALID_ARGUMENT', /is a Promise/)
    await expectRefusal(customers.decrypt([undefined]), 'INVALID_ARGUMENT', /is undefined/)
  })

  test.each([
    [{ email: 7 }, /"email".*must be a string, but is a number/],
    [{ email: `${SECRET}\ud800` }, /lone surrogate/],
    [{ photo: SECRET }, /"photo".*must be bytes/],
    [{ profile: { [SECRET]: new Map() } }, /holds a Map/],
    [{ profile: [Number.NaN] }, /not finite/],
    [{ profile: { born: new Date(SECRET) } }, /an invalid Date/],
    [{ profile: [1, undefined] }, /undefined in an array/],
    [{ profile: { n: 1n } }, /holds a bigint/],
    [{ profile: { toJSON: () => expect.fail(SECRET) } }, /toJSON/],
    [{ profile: { toJSON() {} } }, /toJSON/],
  ])('a value that would not come back is refused before any keyring is called: %#', async (change, pattern) => {
    const watched = spy(aes())
    const writing = customersWith({ keyring: watched }).encrypt([ADA, { ...ADA, ...change }])
    await expectRefusal(writing, 'INVALID_ARGUMENT', pattern)
    expect(watched.calls).toEqual([])
  })

  test('JSON keeps odd text and keys, drops an undefined property, and turns a Date into text', async () => {
    const odd = JSON.parse('{ "__proto__": { "admin": true }, "cut": "\\ud800" }')
    const stored = await customers.encrypt({ ...ADA, profile: { odd, gone: undefined, at: new Date(0) } })
    expect((await customers.decrypt(stored)).profile).toStrictEqual({ odd, at: '1970-01-01T00:00:00.000Z' })
  })

  test('a value of another type than its column is an error', async () => {
    const stored = await customers.encrypt({ ...ADA, photo: Buffer.of(0xff) })
    await expectRefusal(customersWith({ columns: { email: 'json' } }).decrypt(stored), 'MALFORMED_MESSAGE', /not JSON/)
    await expectRefusal(customersWith({ columns: { photo: 'text' } }).decrypt(stored), 'MALFORMED_MESSAGE', /UTF-8/)
  })
})

describe('the cell', () => {
  test.each([
    [[7, 7n, '7']],
    [[2n ** 63n - 1n, '9223372036854775807']],
    [[UUID.toUpperCase(), UUID, UUID_BYTES]],
    // D1 takes bytes, and gives them back as an array of numbers.
    [[UUID_BYTES, [...UUID_BYTES]]],
  ])('an id means the same in each form: %#', async (ids) => {
    for (const written of ids) {
      const stored = await customers.encrypt({ ...ADA, id: written })
      for (const id of ids) expect(await customers.decrypt({ ...stored, id })).toEqual({ ...ADA, id })
    }
  })

  test.each([
    [42, '42'],
    [UUID.toUpperCase(), UUID],
  ])('a bind column is read in the same way: %s', async (written, tenant) => {
    const stored = await customers.encrypt({ ...ADA, tenant: written })
    expect((await customers.decrypt({ ...stored, tenant })).email).toBe(SECRET)
  })

  test.each([
    [undefined, /table "customers"\. The row has no "id".*make the id first/],
    [null, /no "id"/],
    ['', /but is empty/],
    [2 ** 53, /rounded/],
    [1.5, /not whole/],
    [new Date(), /but is a Date/],
    [Buffer.of(1), /16 bytes.*convert it to a string/],
    [Array(16).fill(256), /but is an Array/],
    ['\ud800', /lone surrogate/],
  ])('the id %o is refused', (id, pattern) =>
    expectRefusal(customers.encrypt({ ...ADA, id }), 'INVALID_ARGUMENT', pattern),
  )

  test('a row without its bind column is refused', async () => {
    const { tenant: _, ...partial } = await customers.encrypt(ADA)
    await expectRefusal(customers.decrypt(partial), 'INVALID_ARGUMENT', /id "7"\. The row has no "tenant"/)
  })

  test('an id that the database spells in another way is named as a possible cause, but not in an outage', async () => {
    const stored = await customers.encrypt({ ...ADA, id: '007' })
    await expectRefusal(customers.decrypt({ ...stored, id: 7 }), 'UNWRAP_FAILED', /exactly as .* given to encrypt/)
    const fail = () => Promise.reject(Object.assign(new Error('down'), { code: 'ECONNREFUSED' }))
    const down = customersWith({ keyring: byTenant({ getActive: fail, getVersion: fail }) })
    expect((await expectCode(down.decrypt(stored), 'UNWRAP_FAILED', /down/)).message).not.toMatch(/exactly as/)
  })

  test('a value does not open in another row, tenant, column or table', async () => {
    // One key for all tenants, so that only the context tells them apart.
    const table = customersWith({ keyring: aes(), columns: { email: 'text', name: 'text' } })
    const stored = await table.encrypt({ id: 'Ab', tenant: 'acme', email: SECRET })
    const refused = (work, place) => expectRefusal(work, 'UNWRAP_FAILED', `Cannot decrypt column ${place}.`)
    const { attempts } = await refused(table.decrypt({ ...stored, id: 'ab' }), '"email" of table "customers", id "ab"')
    expect(attempts).toMatchObject([{ outcome: 'failed' }])
    await refused(table.decrypt({ ...stored, tenant: 'globex' }), '"email" of table "customers", id "Ab"')
    await refused(table.decrypt({ ...stored, name: stored.email }), '"name" of table "customers", id "Ab"')
    const users = customersWith({ keyring: aes(), table: 'users' })
    await refused(users.decrypt(stored), '"email" of table "users", id "Ab"')
    const unbound = await encrypt(aes(), SECRET)
    await refused(table.decrypt({ ...stored, email: unbound.ciphertext }), '"email" of table "customers", id "Ab"')
  })

  test.each([0, 18, 4096, 100_000])(
    '%i bytes take at most 300 more, unsigned and with no stored pair',
    async (length) => {
      const { photo } = await customers.encrypt({ id: UUID, tenant: UUID, photo: seeded(1, length) })
      expect(photo.length - length).toBe(283)
      const { suite, context } = inspect(photo)
      expect([suite.id, context]).toEqual([0x0478, {}])
    },
  )

  test('context() lets decrypt open a cell, and reencrypt keep it', async () => {
    const stored = await customers.encrypt(ADA)
    const context = customers.context(stored, 'email')
    expect(text((await decrypt(keyring, stored.email, { context })).plaintext)).toBe(SECRET)
    const { ciphertext } = await reencrypt(keyring, keyring, stored.email, { context })
    expect(ciphertext.length).toBe(stored.email.length)
    expect(await customers.decrypt({ ...stored, email: ciphertext })).toEqual(ADA)
    await expectCode(() => customers.context(stored, 'plan'), 'INVALID_ARGUMENT', /"email", "profile", "photo"/)
  })
})

describe('plaintext', () => {
  const migrating = customersWith({ allowPlaintext: ['email', 'profile', 'photo'], base64: ['email'] })

  test('is refused by default, and in a column that is not listed', async () => {
    const pattern = /column "email" of table "customers", id "7".*allowPlaintext/
    for (const email of [SECRET, Buffer.from(SECRET), '', Buffer.of()]) {
      for (const table of [customers, customersWith({ allowPlaintext: ['photo'] })])
        await expectRefusal(table.decrypt({ id: 7, tenant: 'acme', email }), 'MALFORMED_MESSAGE', pattern)
    }
  })

  test('is read where it is allowed, beside encrypted values', async () => {
    const plain = { ...ADA, profile: JSON.stringify(ADA.profile) }
    const stored = await migrating.encrypt(ADA)
    expect(stored.email).toMatch(/^AgR4[\w+/]+=*$/)
    expect(await migrating.decrypt([plain, stored])).toStrictEqual([ADA, ADA])
    for (const email of ['', '02047812345', '0123456789', 'AYA', 'AgRa', '2,4,120,7'])
      expect((await migrating.decrypt({ ...plain, email })).email).toBe(email)
    await expectRefusal(migrating.decrypt({ ...plain, profile: [SECRET] }), 'MALFORMED_MESSAGE', /binary or text/)
  })

  test.each([
    [(bytes) => [...bytes].toString(), /list of numbers/],
    [(bytes) => JSON.stringify(bytes), /JSON.stringify/],
    [(bytes) => JSON.stringify(new Uint8Array(bytes)), /JSON.stringify/],
    [(bytes) => JSON.stringify(bytes.toString('base64')), /in quotes/],
    [(bytes) => `\\x${Buffer.from(bytes.toString('base64')).toString('hex')}`, /encoded twice/],
  ])('a message that a driver stored in a wrong form is not taken for it: %#', async (form, pattern) => {
    const stored = await customers.encrypt(ADA)
    await expectCode(migrating.decrypt({ ...stored, email: form(stored.email) }), 'MALFORMED_MESSAGE', pattern)
  })

  test.each([
    ['after a space', (base64) => ` ${base64}`],
    ['after a byte-order mark', (base64) => `\ufeff${base64}`],
    ['in UTF-16', (base64) => Buffer.from(base64, 'utf16le')],
  ])('a message %s is not taken for it', async (_, form) => {
    const stored = await migrating.encrypt(ADA)
    expect(await migrating.decrypt({ ...stored, email: form(stored.email) })).toStrictEqual(ADA)
  })

  test.each([
    (bytes) => JSON.stringify([...bytes], null, 1),
    (bytes) => JSON.stringify(bytes, null, 2),
    (bytes) => `{"data": [${bytes.join(', ')}], "type": "Buffer"}`,
    (bytes) => `X'${bytes.toString('hex')}'`,
    (bytes) => `base64:type252:${bytes.toString('base64')}`,
    (bytes) => btoa(bytes.toString('base64')),
    (bytes) => `\\002\\004x${bytes.toString('hex', 3)}`,
    (bytes) => ` ${bytes.toString('base64').slice(0, 60)}`,
  ])('a message in a form that cannot be read is an error: %#', async (form) => {
    const stored = await customers.encrypt(ADA)
    await expect(migrating.decrypt({ ...stored, email: form(stored.email) })).rejects.toThrow(/column "email"/)
  })

  test('a message of format 1 is not taken for it, and no error advises that', async () => {
    const { ciphertext } = await encrypt(aes(), SECRET, { commitmentPolicy: 'forbid-encrypt-allow-decrypt' })
    for (const email of [ciphertext, Buffer.from(ciphertext).toString('base64')]) {
      for (const table of [customers, migrating])
        await expectCode(table.decrypt({ id: 7, tenant: 'acme', email }), 'POLICY_VIOLATION')
    }
  })

  test('a cut, changed or moved message is never taken for it', async () => {
    const stored = await migrating.encrypt(ADA)
    await expectCode(migrating.decrypt({ ...stored, email: stored.email.slice(0, 255) }), 'TRUNCATED_MESSAGE')
    await expectCode(migrating.decrypt({ ...stored, photo: stored.photo.subarray(0, 3) }), 'TRUNCATED_MESSAGE')
    await expectCode(migrating.decrypt({ ...stored, photo: stored.photo.toString() }), 'MALFORMED_MESSAGE')
    await expectCode(migrating.decrypt({ ...stored, id: 8 }), 'UNWRAP_FAILED')
    stored.photo[stored.photo.length - 1] ^= 1
    await expectCode(migrating.decrypt(stored), 'AUTHENTICATION_FAILED')
  })
})

describe('keyrings and options', () => {
  test('a page costs one read of the store for each tenant, and then none', async () => {
    const page = await customers.encrypt(['acme', 'globex', 'acme', 'globex'].map((tenant) => ({ ...ADA, tenant })))
    const cold = customersWith({ keyring: byTenant(store) })
    store.reads.length = 0
    await cold.decrypt(page)
    await cold.decrypt(page)
    expect(store.reads.map(({ id }) => id)).toEqual(['acme', 'globex'])
  })

  test('a keyring that only encrypts, or only decrypts, is enough for that', async () => {
    const { label, generate, wrap } = aes()
    const writer = customersWith({ keyring: { label, generate, wrap } })
    const reader = customersWith({ keyring: new KeyringBuilder().decryptOnly(aes()).build() })
    expect(await reader.decrypt(await writer.encrypt(ADA))).toEqual(ADA)
    await expectCode(reader.encrypt(ADA), 'INVALID_KEYRING')
  })

  test('signal aborts with its own reason, and onEvent hears the keyring', async () => {
    const controller = new AbortController()
    const writing = customersWith({ keyring: hanging(aes()) }).encrypt(ADA, { signal: controller.signal })
    const reason = await expectCode(customers.encrypt(ADA, { context: {} }), 'INVALID_ARGUMENT', /no option "context"/)
    controller.abort(reason)
    await expect(writing).rejects.toBe(reason)
    const onEvent = vi.fn()
    await customers.encrypt(ADA, { onEvent })
    expect(onEvent).toHaveBeenCalled()
  })

  test.each([
    [{ table: '' }, /table must be a string/],
    [{ columns: {} }, /at least one column/],
    [{ columns: ['email'] }, /at least one column/],
    [{ columns: { email: 'string' } }, /type of "email" must be one of/],
    [{ columns: { tenant: 'text' } }, /"tenant" cannot be encrypted/],
    [{ bind: 'tenant' }, /bind must be an array/],
    [{ bind: ['keybraid:id'] }, /reserved/],
    [{ allowPlaintext: true }, /allowPlaintext must be an array/],
    [{ base64: ['plan'] }, /"plan", which is not in columns/],
    [{ colums: {} }, /no option "colums"/],
  ])('the option %j is refused', (options, pattern) =>
    expectCode(() => customersWith(options), 'INVALID_ARGUMENT', pattern),
  )

  test('a missing keyring is refused at once', () => expectCode(() => fields(CUSTOMERS), 'INVALID_KEYRING'))
})
