// One moto table, shared with AWS's Python and JavaScript SDKs.
import { randomUUID } from 'node:crypto'
import { BranchKeyStoreNode, KmsHierarchicalKeyRingNode } from '@aws-crypto/client-node'
import { CreateTableCommand, DescribeTableCommand, QueryCommand, UpdateItemCommand } from '@aws-sdk/client-dynamodb'
import { decrypt, encrypt } from 'keybraid'
import { dynamoBranchKeyStore } from 'keybraid/dynamodb'
import { hierarchical } from 'keybraid/hierarchical'
import { describe, expect, test } from 'vitest'
import { expectBytes, expectCode, hexId, SUITE_IDS, seeded, suiteOptions } from '../support/helpers.js'
import { peerDecrypt, peerEncrypt } from '../support/peer.js'
import { AWKWARD_CONTEXT, createKmsKey, dynamoClient, expectBothWays, kmsClient, python } from './support/peers.js'
import { serveStandIn } from './support/stand-in.js'

const dynamo = dynamoClient()
const settings = { tableName: 'BranchKeys', logicalName: 'logical-name', keyId: await createKmsKey() }
const storeWith = (changes) => dynamoBranchKeyStore({ ...settings, dynamoClient: dynamo, kmsClient, ...changes })
const store = storeWith()
await store.createTable()

const nodeStore = new BranchKeyStoreNode({
  storage: { ddbTableName: settings.tableName, ddbClient: dynamo },
  logicalKeyStoreName: settings.logicalName,
  kmsConfiguration: { identifier: settings.keyId },
  keyManagement: { kmsClient: kmsClient() },
})
const fromNode = (found) => ({ version: String(found.branchKeyVersion), key: new Uint8Array(found.branchKey()) })

/** The three SDKs' stores behind one interface. */
const SDKS = {
  Keybraid: {
    create: async (id, context) => (await store.createKey({ id, context })).id,
    rotate: store.rotateKey,
    get: (id, version) => (version ? store.getVersion(id, version) : store.getActive(id)),
  },
  Python: {
    create: (id, context) => python('create_key', { store: settings, id, context }),
    rotate: (id) => python('rotate_key', { store: settings, id }),
    get: (id, version) => python('get_key', { store: settings, id, version }).then(({ context: _, ...key }) => key),
  },
  'client-node': {
    create: async (branchKeyIdentifier, encryptionContext) =>
      (await nodeStore.createKey({ branchKeyIdentifier, encryptionContext })).branchKeyIdentifier,
    rotate: (branchKeyIdentifier) => nodeStore.versionKey({ branchKeyIdentifier }),
    get: (id, version) =>
      (version ? nodeStore.getBranchKeyVersion(id, version) : nodeStore.getActiveBranchKey(id)).then(fromNode),
  },
}
const NAMES = Object.keys(SDKS)

// Each is new, so that no cache hides what the table holds.
const ours = (branchKeyId, options) => hierarchical({ store, branchKeyId, ttlMs: 600_000, ...options })
const pythons = (branchKeyId) => ({ kind: 'hierarchical', store: settings, branchKeyId })
const nodes = (branchKeyId, options) =>
  new KmsHierarchicalKeyRingNode({ branchKeyId, keyStore: nodeStore, cacheLimitTtl: 600, ...options })

const plaintext = seeded('hierarchical', 300)

async function itemsOf(id) {
  const query = new QueryCommand({
    TableName: settings.tableName,
    KeyConditionExpression: '#id = :id',
    ExpressionAttributeNames: { '#id': 'branch-key-id' },
    ExpressionAttributeValues: { ':id': { S: id } },
  })
  return (await dynamo.send(query)).Items
}

/** Expects every SDK to read the same key, and gives it. */
async function agreedKey(id, version) {
  const keys = await Promise.all(NAMES.map((name) => SDKS[name].get(id, version)))
  expect(keys).toEqual(NAMES.map(() => keys[0]))
  return keys[0]
}

describe('the table', () => {
  test('is accepted by Python when we made it, and by us when Python did, and is the same', async () => {
    expect(await python('create_table', { store: settings })).toBe((await store.createTable()).tableArn)
    const tableArn = await python('create_table', { store: { ...settings, tableName: 'MadeByPython' } })
    expect(await storeWith({ tableName: 'MadeByPython' }).createTable()).toEqual({ tableArn })
    const shape = async (TableName) => {
      const { Table } = await dynamo.send(new DescribeTableCommand({ TableName }))
      return [Table.KeySchema, Table.AttributeDefinitions, Table.BillingModeSummary.BillingMode]
    }
    expect(await shape(settings.tableName)).toEqual(await shape('MadeByPython'))
  })

  test('of another application is refused', async () => {
    await dynamo.send(
      new CreateTableCommand({
        TableName: 'Orders',
        KeySchema: [{ AttributeName: 'id', KeyType: 'HASH' }],
        AttributeDefinitions: [{ AttributeName: 'id', AttributeType: 'S' }],
        BillingMode: 'PAY_PER_REQUEST',
      }),
    )
    await expectCode(storeWith({ tableName: 'Orders' }).createTable(), 'INVALID_ARGUMENT', /no branch key table/)
  })

  test('that is missing is named', () =>
    expectCode(storeWith({ tableName: 'Missing' }).getActive('a'), 'INVALID_ARGUMENT', /no usable table "Missing"/))
})

describe.each(NAMES)('a key created by %s', (creator) => {
  test.each(NAMES)('and rotated by %s is the same in every SDK, and old messages still open', async (rotator) => {
    const id = await SDKS[creator].create(`tenant ${randomUUID()}`, { tenant: 'acme', Région: 'é' })
    const first = await agreedKey(id)
    const messages = await expectBothWays(ours(id), pythons(id), { plaintext })

    await SDKS[rotator].rotate(id)
    const second = await agreedKey(id)
    expect(second.version).not.toBe(first.version)
    expect(second.key).not.toEqual(first.key)
    expect(await agreedKey(id, first.version)).toEqual(first)
    expect(await agreedKey(id, second.version)).toEqual(second)
    expect((await python('get_key', { store: settings, id })).context).toEqual({ tenant: 'acme', Région: 'é' })

    messages.push(...(await expectBothWays(ours(id), pythons(id), { plaintext })))
    for (const message of messages) {
      expectBytes((await decrypt(ours(id), message)).plaintext, plaintext)
      expectBytes((await python('decrypt', { keyring: pythons(id), message })).plaintext, plaintext)
      expectBytes((await peerDecrypt(nodes(id, { utf8Sorting: true }), message)).plaintext, plaintext)
    }
  })

  test('with no id or context is the same in every SDK, and we do not overwrite it', async () => {
    const id = await SDKS[creator].create()
    const key = await agreedKey(id)
    await expectCode(store.createKey({ id, context: { a: 'b' } }), 'INVALID_ARGUMENT', /already exists/)
    expect(await agreedKey(id)).toEqual(key)
    expect(await itemsOf(id)).toHaveLength(3)
  })
})

test("our items have the attributes and types of Python's, and it opens our beacon key", async () => {
  const shape = async (id) =>
    (await itemsOf(id)).map((item) =>
      Object.fromEntries(Object.entries(item).map(([name, value]) => [name, Object.keys(value)])),
    )
  const id = await SDKS.Keybraid.create(undefined, AWKWARD_CONTEXT)
  expect(await shape(id)).toEqual(await shape(await SDKS.Python.create(undefined, AWKWARD_CONTEXT)))
  const beacon = await python('get_beacon_key', { store: settings, id })
  expect(beacon).toHaveLength(32)
  expect(beacon).not.toEqual((await agreedKey(id)).key)
})

test('an item that was edited in the table is refused', async () => {
  const { id } = await store.createKey()
  await dynamo.send(
    new UpdateItemCommand({
      TableName: settings.tableName,
      Key: { 'branch-key-id': { S: id }, type: { S: 'branch:ACTIVE' } },
      UpdateExpression: 'SET note = :note',
      ExpressionAttributeValues: { ':note': { S: 'edited' } },
    }),
  )
  await expectCode(store.getActive(id), 'UNWRAP_FAILED', /did not authenticate/)
  await expectCode(store.rotateKey(id), 'WRAP_FAILED', /did not authenticate/)
})

test("we rotate Python's key through a replica, and it still opens under the primary alone", async () => {
  const { memory, endpoint, client } = await serveStandIn()
  const primary = memory.createKey({ multiRegion: true })
  const replica = memory.replicateKey(primary, 'eu-west-1')
  const home = { ...settings, keyId: primary, endpoint }
  const id = await python('create_key', { store: home })
  const abroad = storeWith({ keyId: replica, multiRegion: true, kmsClient: client })
  await abroad.rotateKey(id)
  expect(await python('get_key', { store: home, id })).toMatchObject(await abroad.getActive(id))
})

describe('concurrent rotations', () => {
  test.each(NAMES)('ours writes nothing when %s gets in between its read and its write', async (rival) => {
    const { id, version } = await store.createKey()
    const client = dynamoClient()
    const letRivalIn =
      (next, { commandName }) =>
      async (args) => {
        if (commandName === 'TransactWriteItemsCommand') await SDKS[rival].rotate(id)
        return next(args)
      }
    client.middlewareStack.add(letRivalIn)
    await expectCode(storeWith({ dynamoClient: client }).rotateKey(id), 'WRAP_FAILED', /wrote nothing/)
    expect((await agreedKey(id)).version).not.toBe(version)
    expect(await itemsOf(id)).toHaveLength(4)
  })

  test('by all three SDKs at once leave one version for each success, and the active key among them', async () => {
    const { id } = await store.createKey()
    const racers = [...NAMES, ...NAMES, 'Keybraid', 'Keybraid']
    const results = await Promise.allSettled(racers.map((name) => SDKS[name].rotate(id)))
    const successes = results.filter(({ status }) => status === 'fulfilled').length
    expect(successes).toBeGreaterThan(0)
    const versions = (await itemsOf(id)).flatMap(({ type }) => /^branch:version:(.*)/.exec(type.S)?.[1] ?? [])
    expect(versions).toHaveLength(1 + successes)
    const keys = await Promise.all(versions.map((version) => agreedKey(id, version)))
    expect(keys).toContainEqual(await agreedKey(id))
  })
})

describe('hierarchical messages', async () => {
  const { id } = await store.createKey({ id: 'locataire é \u{1f511}', context: { tenant: 'é' } })

  async function expectBothWaysWithNode(keyring, peer, { suite = 0x0578, context }) {
    const { ciphertext } = await encrypt(keyring, plaintext, { ...suiteOptions(suite), context })
    expectBytes((await peerDecrypt(peer, ciphertext)).plaintext, plaintext)
    const message = await peerEncrypt(peer, plaintext, { suite, context })
    const opened = await decrypt(ours(id), message, { commitmentPolicy: 'require-encrypt-allow-decrypt' })
    expectBytes(opened.plaintext, plaintext)
  }

  test.each(SUITE_IDS.map((suite) => [hexId(suite), suite]))(
    'on suite %s pass both ways with both SDKs',
    async (_, suite) => {
      await expectBothWays(ours(id), pythons(id), { suite })
      await expectBothWaysWithNode(ours(id), nodes(id), { suite, context: { tenant: 'acme' } })
    },
  )

  describe.each([
    ['no pairs', { suite: 0x0478, context: {} }],
    ['a capital', { context: { TenantId: 'x' } }],
    ['awkward keys', { context: AWKWARD_CONTEXT }],
  ])('with a context of %s', (_, options) => {
    test('pass both ways with Python', () => expectBothWays(ours(id), pythons(id), options))

    test('pass both ways with client-node under utf8Sorting', () =>
      expectBothWaysWithNode(ours(id), nodes(id, { utf8Sorting: true }), options))

    test("pass both ways with client-node's default order, when we write in it", () =>
      expectBothWaysWithNode(ours(id, { contextOrder: 'locale' }), nodes(id), options))
  })

  test("in byte order do not open in client-node's default order, which is why contextOrder exists", async () => {
    const { ciphertext } = await encrypt(ours(id), plaintext, { context: { TenantId: 'x' } })
    await expect(peerDecrypt(nodes(id), ciphertext)).rejects.toThrow(/unable to (authenticate|decrypt)/i)
  })

  test("under a key chosen from the context pass both ways with that tenant's keyring", () =>
    expectBothWays(
      ours(({ tenant }) => tenant),
      pythons(id),
      { context: { tenant: id } },
    ))
})
