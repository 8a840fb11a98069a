// A real DynamoDBClient whose requests are answered in this process, and a branch key store on top of it.
import { DynamoDBClient } from '@aws-sdk/client-dynamodb'
import { KMSClient } from '@aws-sdk/client-kms'
import { dynamoBranchKeyStore } from 'keybraid/dynamodb'
import { memoryKms } from 'keybraid/testing'
import { text, utf8 } from './helpers.js'

export const TABLE = 'BranchKeys'
export const ACTIVE = 'branch:ACTIVE'

export const ok = (body) => ({ status: 200, body })
export const refusal = (type, status = 400, rest = {}) => ({ status, body: { __type: type, message: type, ...rest } })
export const cancelled = (...codes) =>
  refusal('TransactionCanceledException', 400, { CancellationReasons: codes.map((Code) => ({ Code })) })

/**
 * A client that answers with `serve(operation, input, request)` and records `{ operation, input }` in `calls`.
 * A function put in `faults[operation]` answers instead, and is given the usual answer to call.
 */
function inProcess(Client, region, maxAttempts, serve) {
  const calls = []
  const faults = {}
  async function handle(request, { abortSignal } = {}) {
    const operation = request.headers['x-amz-target'].split('.')[1]
    const input = JSON.parse(typeof request.body === 'string' ? request.body : text(Uint8Array.from(request.body)))
    calls.push({ operation, input, signal: abortSignal })
    const usual = async () => serve(operation, input, request)
    const { status, body } = await (faults[operation] ?? usual)(usual, input)
    const bytes = utf8(typeof body === 'string' ? body : JSON.stringify(body))
    return { response: { statusCode: status, headers: {}, body: bytes } }
  }
  const credentials = { accessKeyId: 'testing', secretAccessKey: 'testing' }
  const client = new Client({ region, credentials, maxAttempts, defaultsMode: 'standard', requestHandler: { handle } })
  return { client, calls, faults, operations: () => calls.map(({ operation }) => operation) }
}

/** Evaluates the two kinds of term that DynamoDB is sent, joined by AND. */
function holds({ ConditionExpression, ExpressionAttributeNames: names, ExpressionAttributeValues: values }, item = {}) {
  return (ConditionExpression?.split(' AND ') ?? []).every((term) => {
    const [, not, name] = /^attribute_(not_)?exists\((#\w+)\)$/.exec(term) ?? []
    if (name) return names[name] in item === !not
    const [, left, right] = /^(#\w+) = (:\w+)$/.exec(term)
    return JSON.stringify(item[names[left]]) === JSON.stringify(values[right])
  })
}

/** One table, with items as they are on the wire. `table.description` is undefined until it is created. */
function memoryDynamo(maxAttempts) {
  const items = new Map()
  const tokens = new Set()
  const table = { description: undefined }
  const address = (item) => JSON.stringify([item['branch-key-id'].S, item.type.S])
  const operations = {
    DescribeTable: () => ok({ Table: table.description }),
    CreateTable(input) {
      if (table.description) return refusal('ResourceInUseException')
      const TableArn = `arn:aws:dynamodb:us-east-1:111122223333:table/${input.TableName}`
      table.description = { ...input, TableArn, TableStatus: 'ACTIVE' }
      return ok({ TableDescription: table.description })
    },
    GetItem: ({ Key }) => ok({ Item: items.get(address(Key)) }),
    TransactWriteItems({ TransactItems, ClientRequestToken }) {
      if (tokens.has(ClientRequestToken)) return ok({})
      const passed = TransactItems.map(({ Put }) => holds(Put, items.get(address(Put.Item))))
      if (passed.includes(false)) return cancelled(...passed.map((pass) => (pass ? 'None' : 'ConditionalCheckFailed')))
      for (const { Put } of TransactItems) items.set(address(Put.Item), Put.Item)
      tokens.add(ClientRequestToken)
      return ok({})
    },
  }
  const serve = (operation, input) =>
    table.description || operation === 'CreateTable'
      ? operations[operation](input)
      : refusal('ResourceNotFoundException')
  const item = (id, type = ACTIVE) => items.get(JSON.stringify([id, type]))
  return { ...inProcess(DynamoDBClient, 'us-east-1', maxAttempts, serve), table, items, item }
}

/** A store whose table does not exist yet. `storeWith(options)` gives another store on the same services. */
export function emptyStore({ maxAttempts = 1, multiRegion = false } = {}) {
  const memory = memoryKms()
  const keyId = memory.createKey({ multiRegion })
  const dynamo = memoryDynamo(maxAttempts)
  const kms = inProcess(KMSClient, 'us-east-1', maxAttempts, async (_, input, { headers }) => {
    const response = await memory.fetch(
      new Request('http://127.0.0.1', { method: 'POST', headers, body: JSON.stringify(input) }),
    )
    return { status: response.status, body: await response.json() }
  })
  const options = {
    tableName: TABLE,
    logicalName: 'logical',
    keyId,
    dynamoClient: dynamo.client,
    kmsClient: kms.client,
  }
  const storeWith = (changes) => dynamoBranchKeyStore({ ...options, ...changes })
  return { store: storeWith(), storeWith, memory, keyId, dynamo, kms }
}

/** A store with the branch key `acme`, whose version is `version`, and no calls on record. */
export async function storeWithKey(settings) {
  const world = emptyStore(settings)
  await world.store.createTable()
  const { version } = await world.store.createKey({ id: 'acme', context: { tenant: 'acme' } })
  for (const { calls } of [world.dynamo, world.kms, world.memory]) calls.length = 0
  return { ...world, version }
}
