import { decrypt } from 'keybraid'
import { expect, test } from 'vitest'
import { branchKeyTable, CONTEXT, keyrings, PLAINTEXT, readFixture } from '../fixtures/keyrings.js'
import { text } from '../support/helpers.js'

const { messages, branchKeyItems } = readFixture('stored.json')
const kinds = keyrings((await branchKeyTable(branchKeyItems)).store)

test('every keyring kind has a stored message', () =>
  expect(Object.keys(messages).sort()).toEqual(Object.keys(kinds).sort()))

test.each(Object.entries(messages))('the stored %s message still opens', async (kind, message) => {
  const { writer, reader = writer, options } = kinds[kind]
  const opened = await decrypt(reader, message, { context: { tenant: 'acme' }, ...options })
  expect([text(opened.plaintext), opened.context]).toEqual([PLAINTEXT, CONTEXT])
})
