// `ciphertext` is a plain Uint8Array. The manual must name each driver that stores it as something else.
import { readFileSync } from 'node:fs'
import { decrypt, encrypt } from 'keybraid'
import { expect, onTestFinished, test } from 'vitest'
import { aes, text } from '../support/helpers.js'
import { throughIoredis, throughSequelize } from './drivers/bytes.js'
import { BINARY, newDatabase } from './support/databases.js'
import { startRedis } from './support/servers.js'

const page = readFileSync(new URL('../../docs/start.md', import.meta.url), 'utf8')
const advice = page.split('\n\n').find((paragraph) => paragraph.includes('`Buffer.from(ciphertext)`'))

async function database(dialect) {
  const opened = await newDatabase(dialect)
  onTestFinished(opened.close)
  return opened
}

const direct = (dialect) => async (value) => {
  const { sql } = await database(dialect)
  await sql(`CREATE TABLE messages (body ${BINARY[dialect]})`)
  await sql('INSERT INTO messages VALUES (?)', value)
  return (await sql('SELECT body FROM messages'))[0].body
}

async function ioredis(value) {
  const { address, stop } = await startRedis()
  onTestFinished(stop)
  return throughIoredis(address, value)
}

test.each([
  ['ioredis', ioredis],
  ['Sequelize', async (value) => throughSequelize((await database('postgres')).address, value)],
  ['node-postgres', direct('postgres')],
  ['mysql2', direct('mysql')],
  ['better-sqlite3', direct('sqlite')],
])('%s keeps a Buffer, and the manual names it if it changes a Uint8Array', async (name, store) => {
  const { ciphertext } = await encrypt(aes(), 'secret')
  expect(text((await decrypt(aes(), await store(Buffer.from(ciphertext)))).plaintext)).toBe('secret')
  const isChanged = !(await store(ciphertext)).equals(ciphertext)
  expect(advice.includes(name)).toBe(isChanged)
})
