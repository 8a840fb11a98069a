// 100,000 messages over 1,000 tenants, each written and read back, 100 at a time.
import assert from 'node:assert/strict'
import { decrypt, encrypt } from 'keybraid'
import { hierarchical } from 'keybraid/hierarchical'
import { emptyStore } from '../support/dynamodb.js'
import { settledMemory } from './growth.js'
import { filled } from './workloads.js'

const [TENANTS, MESSAGES, AT_ONCE] = [1000, 100_000, 100]

export default async function tenants() {
  const { store, kms, dynamo } = emptyStore()
  await store.createTable()
  for (let tenant = 0; tenant < TENANTS; tenant++)
    await store.createKey({ id: `t${tenant}`, context: { tenant: `t${tenant}` } })
  kms.calls.length = dynamo.calls.length = 0

  const keyring = hierarchical({ store, branchKeyId: ({ tenant }) => tenant, ttlMs: 600_000 })
  const plaintext = filled(1024)
  async function roundTrip(index) {
    // Runs of five for one tenant, so that misses are concurrent.
    const options = { context: { tenant: `t${(Math.floor(index / 5) * 7) % TENANTS}` }, suite: 0x0478 }
    const opened = await decrypt(keyring, (await encrypt(keyring, plaintext, options)).ciphertext, options)
    assert.equal(Buffer.compare(opened.plaintext, plaintext), 0)
  }
  const held = () => {
    const { heapUsed, arrayBuffers } = settledMemory()
    return (heapUsed + arrayBuffers) / 1e6
  }

  let warm
  for (let sent = 0; sent < MESSAGES; sent += AT_ONCE) {
    if (sent === MESSAGES / 10) warm = held()
    await Promise.all(Array.from({ length: AT_ONCE }, (_, index) => roundTrip(sent + index)))
  }
  const prefix = '100,000 messages over 1,000 tenants'
  return [
    { measure: `${prefix}: KMS calls`, value: kms.calls.length, unit: '', limit: 1100 },
    { measure: `${prefix}: DynamoDB calls`, value: dynamo.calls.length, unit: '', limit: 1100 },
    { measure: `${prefix}: heap growth after the first 10,000`, value: held() - warm, unit: 'MB', limit: 5 },
  ]
}
