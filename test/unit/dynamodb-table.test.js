import { afterEach, expect, test, vi } from 'vitest'
import { emptyStore, ok, refusal, storeWithKey, TABLE } from '../support/dynamodb.js'
import { expectCode, tick } from '../support/helpers.js'

const TABLE_ARN = `arn:aws:dynamodb:us-east-1:111122223333:table/${TABLE}`

afterEach(() => vi.useRealTimers())

/** Runs `work` to its end without waiting for its timers. */
async function withoutWaiting(work) {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] })
  let settled = false
  const result = work()
  Promise.allSettled([result]).then(() => {
    settled = true
  })
  while (!settled) await tick().then(() => vi.runAllTimers())
  return result
}

test("createTable makes the specification's table once", async () => {
  const { store, dynamo } = emptyStore()
  expect(await store.createTable()).toEqual({ tableArn: TABLE_ARN })
  expect(await store.createTable()).toEqual({ tableArn: TABLE_ARN })
  expect(dynamo.operations()).toEqual(['DescribeTable', 'CreateTable', 'DescribeTable', 'DescribeTable'])
  expect(dynamo.calls[1].input).toEqual({
    TableName: TABLE,
    BillingMode: 'PAY_PER_REQUEST',
    KeySchema: [
      { AttributeName: 'branch-key-id', KeyType: 'HASH' },
      { AttributeName: 'type', KeyType: 'RANGE' },
    ],
    AttributeDefinitions: [
      { AttributeName: 'branch-key-id', AttributeType: 'S' },
      { AttributeName: 'type', AttributeType: 'S' },
    ],
  })
})

test('two processes can create the table at once', async () => {
  const { store, storeWith, dynamo } = emptyStore()
  const results = await Promise.all([store.createTable(), storeWith().createTable()])
  expect(results).toEqual([{ tableArn: TABLE_ARN }, { tableArn: TABLE_ARN }])
  expect(dynamo.operations().filter((name) => name === 'CreateTable')).toHaveLength(2)
})

test('createTable waits until a new table is visible and active', async () => {
  const { store, dynamo } = emptyStore()
  const states = [undefined, undefined, 'CREATING', undefined, 'CREATING', 'ACTIVE']
  dynamo.faults.DescribeTable = () => {
    const TableStatus = states.shift()
    return TableStatus
      ? ok({ Table: { ...dynamo.table.description, TableStatus } })
      : refusal('ResourceNotFoundException')
  }
  expect(await withoutWaiting(() => store.createTable())).toEqual({ tableArn: TABLE_ARN })
  expect(states).toEqual([])
})

test('createTable gives up on a table that never becomes active', async () => {
  const { store, dynamo } = await storeWithKey()
  dynamo.table.description.TableStatus = 'CREATING'
  await expectCode(withoutWaiting(store.createTable), 'LIMIT_EXCEEDED', /Call createTable\(\) again/)
})

test('an abort ends the wait and leaves no timer', async () => {
  const { store, dynamo } = await storeWithKey()
  dynamo.table.description.TableStatus = 'CREATING'
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] })
  const controller = new AbortController()
  const creating = store.createTable({ signal: controller.signal })
  while (vi.getTimerCount() === 0) await tick()
  controller.abort('enough')
  await expect(creating).rejects.toBe('enough')
  expect(vi.getTimerCount()).toBe(0)
})

test('a table with indexes, being updated, and named by ARN is accepted', async () => {
  const { storeWith, dynamo } = await storeWithKey()
  dynamo.table.description.TableStatus = 'UPDATING'
  dynamo.table.description.AttributeDefinitions.unshift({ AttributeName: 'indexed', AttributeType: 'N' })
  expect(await storeWith({ tableName: TABLE_ARN }).createTable()).toEqual({ tableArn: TABLE_ARN })
})

test.each([
  ['no sort key', (table) => table.KeySchema.pop(), /no branch key table/],
  [
    'another partition key',
    (table) => Object.assign(table.KeySchema[0], { AttributeName: 'pk' }),
    /no branch key table/,
  ],
  [
    'a numeric key',
    (table) => Object.assign(table.AttributeDefinitions[1], { AttributeType: 'N' }),
    /no branch key table/,
  ],
  [
    'its keys swapped',
    ({ KeySchema: [a, b] }) => Object.assign(a, { KeyType: 'RANGE' }) && Object.assign(b, { KeyType: 'HASH' }),
    /no branch key table/,
  ],
  ['deletion under way', (table) => Object.assign(table, { TableStatus: 'DELETING' }), /"DELETING"/],
  ['another name', (table) => Object.assign(table, { TableName: 'Other' }), /not what DynamoDB's reply describes/],
])('an existing table with %s is refused and left alone', async (_, change, pattern) => {
  const { store, dynamo } = await storeWithKey()
  change(dynamo.table.description)
  await expectCode(store.createTable(), 'INVALID_ARGUMENT', pattern)
  expect(dynamo.operations()).toEqual(['DescribeTable'])
})

test('an empty description is not taken for a table', async () => {
  const { store, dynamo } = emptyStore()
  dynamo.faults.DescribeTable = () => ok({})
  await expectCode(store.createTable(), 'INVALID_ARGUMENT', /not what DynamoDB's reply describes/)
})

test.each(['DescribeTable', 'CreateTable'])('a denied %s is the cause of the error', async (operation) => {
  const { store, dynamo } = emptyStore()
  dynamo.faults[operation] = () => refusal('AccessDeniedException')
  await expect(store.createTable()).rejects.toMatchObject({
    code: 'WRAP_FAILED',
    cause: { name: 'AccessDeniedException' },
  })
  expect(dynamo.operations().at(-1)).toBe(operation)
})
