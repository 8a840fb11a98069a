// Custom keyrings that call a built-in one through its public `unwrap`, as programs for earlier releases do.
import { decrypt, encrypt, failover, KeyringBuilder } from 'keybraid'
import { kms } from 'keybraid/kms'
import { memoryKms } from 'keybraid/testing'
import { threshold } from 'keybraid/threshold'
import { expect, test } from 'vitest'
import { aes, text } from '../support/helpers.js'

const opens = async (keyring, message) => text((await decrypt(keyring, message)).plaintext)
const mine = aes('shared', 'mine')
const namesakes = new KeyringBuilder().generator(aes('shared', 'other')).child(mine).build()
const { ciphertext } = await encrypt(namesakes, 'secret')

test('a threshold asks its members again when a wrapper retries', async () => {
  const memory = memoryKms()
  const pair = threshold([kms({ keyId: memory.createKey(), client: memory.client }), aes()], { name: 't', required: 2 })
  const { ciphertext } = await encrypt(pair, 'secret')
  function logInAndRetry(...given) {
    memory.recover()
    return pair.unwrap(...given)
  }
  memory.deny()
  const unwrap = (...given) => pair.unwrap(...given).catch(() => logInAndRetry(...given))
  expect(await opens({ label: 'retrying', unwrap }, ciphertext)).toBe('secret')
})

test('an AES key answers at once, though another key has its name', async () => {
  const unwrap = (...given) => ({ ...mine.unwrap(...given) })
  expect(await opens({ label: 'synchronous', unwrap }, ciphertext)).toBe('secret')
})

test('a request without its signal and hook can be cloned, as for a worker', async () => {
  const many = Array.from({ length: 20 }, (_, seed) => aes('shared', seed))
  const writer = [...many, mine].reduce((builder, key) => builder.child(key), new KeyringBuilder().generator(aes()))
  const { ciphertext } = await encrypt(writer.build(), 'secret')
  const unwrap = (keys, request) =>
    mine.unwrap(keys, structuredClone({ ...request, signal: undefined, onEvent: undefined }))
  const inWorker = { label: 'in a worker', unwrap }
  for (const keyring of [inWorker, failover([inWorker])]) expect(await opens(keyring, ciphertext)).toBe('secret')
})
