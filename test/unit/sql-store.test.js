import { readFileSync } from 'node:fs'
import { decrypt, encrypt, inspect, KeyringBuilder, rawAes } from 'keybraid'
import { hierarchical } from 'keybraid/hierarchical'
import { rotate } from 'keybraid/rotation'
import { sqlBranchKeyStore } from 'keybraid/sql'
import { threshold } from 'keybraid/threshold'
import { expect, test } from 'vitest'
import { isOutage } from '../../src/resilience/outage.js'
import { aes, expectCode, spy, text } from '../support/helpers.js'
import { memorySqlite } from '../support/sqlite.js'

const TABLE = 'keybraid_branch_keys'
const read = (path) => readFileSync(new URL(path, import.meta.url), 'utf8')
const hex = (bytes) => Buffer.from(bytes).toString('hex')

async function newStore(keyring = aes('master')) {
  const database = memorySqlite()
  const storeWith = (options) => sqlBranchKeyStore({ keyring, ...database, ...options })
  const store = storeWith()
  await store.createTable()
  return { store, storeWith, query: database.query, rows: () => database.query(`SELECT * FROM ${TABLE}`) }
}

test('data written before and after rotateKey opens, also with the escrow key alone', async () => {
  const { store, storeWith } = await newStore(new KeyringBuilder().generator(aes('app')).child(aes('escrow')).build())
  const keyringOn = (store) => hierarchical({ store, branchKeyId: 'acme', ttlMs: 1000 })
  const first = await store.createKey({ id: 'acme' })
  const before = await encrypt(keyringOn(store), 'before')
  const second = await store.rotateKey('acme')
  const after = await encrypt(keyringOn(store), 'after')

  const [old, active] = [await store.getVersion('acme', first.version), await store.getActive('acme')]
  expect([old.version, active.version]).toEqual([first.version, second.version])
  expect(active.key).not.toEqual(old.key)
  const recovery = storeWith({ keyring: new KeyringBuilder().decryptOnly(aes('escrow')).build() })
  expect(text((await decrypt(keyringOn(recovery), before.ciphertext)).plaintext)).toBe('before')
  expect(text((await decrypt(keyringOn(recovery), after.ciphertext)).plaintext)).toBe('after')
  await expectCode(recovery.rotateKey('acme'), 'INVALID_KEYRING', /cannot encrypt/)
})

test('every createKey of an id gives its oldest version, and one without an id makes a new key', async () => {
  const { store, rows } = await newStore()
  const [first, raced] = await Promise.all([store.createKey({ id: 'acme' }), store.createKey({ id: 'acme' })])
  expect(raced).toEqual(first)
  await store.rotateKey('acme')
  expect(await store.createKey({ id: 'acme' })).toEqual(first)
  expect(await rows()).toHaveLength(2)
  expect((await store.createKey()).id).not.toBe((await store.createKey()).id)
})

test('createKey does not bring back a first version that was deleted', async () => {
  const { store, query, rows } = await newStore()
  await store.createKey({ id: 'acme' })
  const second = await store.rotateKey('acme')
  await query(`DELETE FROM ${TABLE} WHERE generation = 1`)
  expect(await store.createKey({ id: 'acme' })).toEqual(second)
  expect(await rows()).toHaveLength(1)
})

test('each of several racing rotateKey calls adds a version of its own', async () => {
  const { store, rows } = await newStore()
  const made = [await store.createKey({ id: 'acme' })]
  made.push(...(await Promise.all([1, 2, 3].map(() => store.rotateKey('acme')))))
  expect((await rows()).map(({ version }) => version).sort()).toEqual(made.map(({ version }) => version).sort())
})

test.each([
  ['another id', `UPDATE ${TABLE} SET id = 'other' WHERE generation = 2`, 'other'],
  ['another version', `UPDATE ${TABLE} SET version = '${crypto.randomUUID()}' WHERE generation = 2`, 'acme'],
  ['a later generation', `UPDATE ${TABLE} SET generation = 3 WHERE generation = 1`, 'acme'],
])('a key that was moved to %s does not open', async (_, statement, id) => {
  const { store, query } = await newStore()
  await store.createKey({ id: 'acme' })
  await store.rotateKey('acme')
  await query(statement)
  await expectCode(store.getActive(id), 'UNWRAP_FAILED', /of branch key ".*" in table .* did not open/)
})

test('a message under the master keyring is no branch key unless it has the context and 32 bytes', async () => {
  const { store, query, rows } = await newStore()
  await store.createKey({ id: 'acme' })
  const { context, suite } = inspect((await rows())[0].message)
  expect(suite.id).toBe(0x0578)
  const { 'aws-crypto-public-key': _, ...place } = context
  for (const [length, options, problem] of [
    [32, {}, /did not open/],
    [16, { context: place }, /32 bytes/],
  ]) {
    const { ciphertext } = await encrypt(aes('master'), new Uint8Array(length), options)
    await query(`UPDATE ${TABLE} SET message = ?`, [Buffer.from(ciphertext).toString('base64')])
    await expectCode(store.getActive('acme'), 'UNWRAP_FAILED', problem)
  }
})

test('a table that ignores case never gives one id the key of another', async () => {
  const database = memorySqlite()
  await database.query(`CREATE TABLE ${TABLE} (id COLLATE NOCASE, generation, version, message)`)
  const store = sqlBranchKeyStore({ keyring: aes(), ...database })
  await store.createKey({ id: 'acme' })
  await expectCode(store.getActive('ACME'), 'UNWRAP_FAILED', /did not open/)
  await expectCode(store.createKey({ id: 'ACME' }), 'INVALID_ARGUMENT', /as equal/)
  await expectCode(store.rotateKey('ACME'), 'INVALID_ARGUMENT', /as equal/)
})

test('an INSERT whose reply is lost counts once, and one that is refused fails', async () => {
  const { storeWith, query, rows } = await newStore()
  const failingInsert = (after) => async (sql, params) => {
    if (!sql.startsWith('INSERT')) return query(sql, params)
    if (after) await query(sql, params)
    throw new Error('no reply')
  }
  await expectCode(storeWith({ query: failingInsert(false) }).createKey({ id: 'acme' }), 'WRAP_FAILED', /no reply/)
  const store = storeWith({ query: failingInsert(true) })
  const made = [await store.createKey({ id: 'acme' }), await store.rotateKey('acme')]
  expect(await rows()).toMatchObject(made)
})

test('a key is not reported as made if a trigger skips its INSERT, or the table cuts its message', async () => {
  const { store, query } = await newStore()
  await store.createKey({ id: 'acme' })
  await query(`CREATE TRIGGER skip BEFORE INSERT ON ${TABLE} BEGIN SELECT RAISE(IGNORE); END`)
  await expectCode(store.rotateKey('acme'), 'INVALID_ARGUMENT', /does not hold the row.*trigger/)
  await query('DROP TRIGGER skip')
  const cut = `UPDATE ${TABLE} SET message = substr(message, 1, 255) WHERE version = NEW.version`
  await query(`CREATE TRIGGER cut AFTER INSERT ON ${TABLE} BEGIN ${cut}; END`)
  await expectCode(store.createKey({ id: 'globex' }), 'INVALID_ARGUMENT', /does not hold the row/)
})

test('rotateKey stops at a generation that it cannot count on from', async () => {
  const { store, query } = await newStore()
  await store.createKey({ id: 'acme' })
  await query(`UPDATE ${TABLE} SET generation = 1e18`)
  await expectCode(store.rotateKey('acme'), 'INVALID_ARGUMENT', /damaged generation/)
})

test('an abort while the keyring works writes nothing', async () => {
  const controller = new AbortController()
  const { store, rows } = await newStore(spy(aes(), (call) => controller.abort(new Error('stop')) ?? call()))
  await expect(store.createKey({ signal: controller.signal })).rejects.toThrow('stop')
  expect(await rows()).toEqual([])
})

test.each([
  [{ code: '57P01' }, true],
  [{ code: 'ER_LOCK_DEADLOCK' }, true],
  [{ code: 'ECONNREFUSED' }, true],
  [{ message: 'Connection terminated unexpectedly' }, true],
  [{ code: '42501', message: 'permission denied' }, false],
])('whether the error %o is an outage: %s', async (fields, expected) => {
  const query = () => Promise.reject(Object.assign(new Error('failed'), fields))
  const store = sqlBranchKeyStore({ keyring: aes(), query, dialect: 'postgres' })
  expect(isOutage(await expectCode(store.getActive('acme'), 'UNWRAP_FAILED'))).toBe(expected)
})

test('createTable refuses a table with other columns, and reports why it could not create one', async () => {
  const { storeWith, query } = await newStore()
  await query('CREATE TABLE other (id, name)')
  await expectCode(storeWith({ table: 'other' }).createTable(), 'WRAP_FAILED', /no such column: generation/)
  await query('PRAGMA query_only = ON')
  await expectCode(storeWith({ table: 'new' }).createTable(), 'WRAP_FAILED', /readonly/)
})

test('bad input gets an error that names the problem', async () => {
  const { store, storeWith } = await newStore()
  await store.createKey({ id: 'acme' })
  for (const [work, problem] of [
    [() => store.getActive('nobody'), /no branch key "nobody".*createKey/],
    [() => store.rotateKey('nobody'), /no branch key "nobody"/],
    [() => store.getVersion('acme', crypto.randomUUID()), /no version .* backup/],
    [() => store.getVersion('acme', 'latest'), /UUID/],
    [() => store.createKey({ id: 'é'.repeat(128) }), /256 bytes/],
    [() => store.createKey({ id: 'a\0b' }), /NUL/],
    [() => store.createKey({ id: 7 }), /must be a string/],
    [() => store.createKey('acme'), /object of options/],
    [() => storeWith({ dialect: 'postgresql' }), /"postgres", "mysql", "sqlite"/],
    [() => storeWith({ query: {} }), /query must be a function/],
    [() => storeWith({ dialect: 'mysql', table: 'why?' }), /table must not contain "\?"/],
    [() => storeWith({ query: () => ({ rows: [] }) }).getActive('acme'), /gave an Object.*result\.rows/],
    [() => storeWith({ query: () => [[], []] }).getActive('acme'), /result\[0\]/],
  ]) {
    await expectCode(work, 'INVALID_ARGUMENT', problem)
  }
  await expectCode(() => storeWith({ keyring: new KeyringBuilder() }), 'INVALID_KEYRING', /\.build\(\)/)
})

test('the stored table still opens, and its first row is the test vector of the format page', async () => {
  const { master, rows } = JSON.parse(read('../fixtures/sql-branch-keys.json'))
  const { store, query } = await newStore(rawAes({ ...master, key: Buffer.from(master.key, 'hex') }))
  for (const { id, generation, version, message, key } of rows) {
    await query(`INSERT INTO ${TABLE} VALUES (?, ?, ?, ?)`, [id, generation, version, message])
    expect(hex((await store.getVersion(id, version)).key)).toBe(key)
  }
  expect((await store.getActive('acme')).version).toBe(rows[1].version)
  const page = read('../../docs/sql-format.md').replace(/\s/g, '')
  for (const value of [master.key, ...Object.values(rows[0])]) expect(page).toContain(String(value))
})

test('rotation does not put a branch key under the keys of its own table alone', async () => {
  const { store, rows } = await newStore()
  const other = await newStore()
  for (const each of [store, other.store]) for (const id of ['acme', 'globex']) await each.createKey({ id })
  const under = (store) =>
    new KeyringBuilder()
      .generator(hierarchical({ store, branchKeyId: 'acme', ttlMs: 600_000 }))
      .decryptOnly(aes('master'))
  const [before, errors] = [await rows(), []]
  await rotate(under(store).build(), store.messages(), { onResult: ({ error }) => errors.push(error) })
  const refusal = { code: 'INVALID_KEYRING', message: expect.stringMatching(/master keyring/) }
  expect([errors, await rows()]).toMatchObject([[refusal, refusal], before])

  expect((await rotate(under(store).child(aes('master')).build(), store.messages())).counts.rotated).toBe(2)
  const keyring = under(other.store).build()
  expect((await rotate(keyring, store.messages(), { drop: true })).counts.rotated).toBe(2)
})

test.each([
  [2, { failed: 1, rotated: 0 }],
  [1, { failed: 0, rotated: 1 }],
])('a threshold of %i of 2, with one member in the table, gives %o', async (required, counts) => {
  const { store } = await newStore()
  await store.createKey({ id: 'acme' })
  const members = [hierarchical({ store, branchKeyId: 'acme', ttlMs: 600_000 }), aes('officer')]
  const builder = new KeyringBuilder().generator(threshold(members, { name: 'pair', required }))
  expect((await rotate(builder.decryptOnly(aes('master')).build(), store.messages())).counts).toMatchObject(counts)
})
