import { DynamoDBClient } from '@aws-sdk/client-dynamodb'
import { cached, decrypt, encrypt } from 'keybraid'
import { dynamoBranchKeyStore } from 'keybraid/dynamodb'
import { hierarchical } from 'keybraid/hierarchical'
import { clientSettings, kmsClients } from './aws.js'
import { CONTEXT, pattern } from './data.js'
import { aes, delayed, equal, equalBytes, pause, reasonOf, test } from './harness.js'

const HOUR = 3_600_000
const times = (count, work) => Promise.all(Array.from({ length: count }, work))

test('concurrent calls on a cold cache ask the keyring once to encrypt and once to decrypt', async ({ forPeer }) => {
  let asked = 0
  const keyring = cached(
    delayed(aes(), () => asked++),
    { maxAgeMs: HOUR },
  )
  const messages = await times(20, () => encrypt(keyring, pattern(100), { context: CONTEXT, suite: 0x0478 }))
  equal(asked, 1)
  const opened = await Promise.all(messages.map(({ ciphertext }) => decrypt(keyring, ciphertext)))
  equal(asked, 2)
  for (const { plaintext } of opened) equalBytes(plaintext, pattern(100))
  forPeer('aes-32', 100, messages.at(-1).ciphertext)
})

test('a waiter takes over when the first caller of a shared fetch aborts', async () => {
  let asked = 0
  const keyring = cached(
    delayed(aes(), () => (asked++ === 0 ? new Promise(() => {}) : pause())),
    { maxAgeMs: HOUR },
  )
  const controller = new AbortController()
  const first = encrypt(keyring, 'first', { signal: controller.signal })
  const second = encrypt(keyring, pattern(100))
  controller.abort(new Error('stop'))
  equal(await reasonOf(first), controller.signal.reason)
  equalBytes((await decrypt(aes(), (await second).ciphertext)).plaintext, pattern(100))
})

function dynamoStore({ service, fixtures }) {
  const dynamoClient = new DynamoDBClient(clientSettings(service))
  return dynamoBranchKeyStore({ ...fixtures.table, dynamoClient, kmsClient: kmsClients(service) })
}

test("a hierarchical keyring on DynamoDB works with AWS's SDK both ways", async (given) => {
  const keyring = hierarchical({ store: dynamoStore(given), branchKeyId: ({ tenant }) => tenant, ttlMs: HOUR })
  equalBytes((await decrypt(keyring, given.fixtures.byKey.hierarchical)).plaintext, pattern(100))
  const messages = await times(20, () => encrypt(keyring, pattern(100), { context: CONTEXT, suite: 0x0478 }))
  for (const { ciphertext } of messages) given.forPeer('hierarchical', 100, ciphertext)
})

test('a branch key is created and rotated, and its old messages still open', async (given) => {
  const store = dynamoStore(given)
  const { id } = await store.createKey()
  const keyring = () => hierarchical({ store, branchKeyId: id, ttlMs: HOUR })
  const { ciphertext } = await encrypt(keyring(), pattern(100))
  const { version } = await store.rotateKey(id)
  equal((await store.getActive(id)).version, version)
  equalBytes((await decrypt(keyring(), ciphertext)).plaintext, pattern(100))
})
