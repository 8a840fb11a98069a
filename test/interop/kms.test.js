import { decrypt, encrypt, inspect, KeyringBuilder, rawAes } from 'keybraid'
import { kms, kmsDiscovery } from 'keybraid/kms'
import { describe, expect, test } from 'vitest'
import { expectCode, hexId, SUITE_IDS, seeded, text } from '../support/helpers.js'
import { REGION } from './support/moto.js'
import {
  AWKWARD_CONTEXT,
  createKmsKey,
  expectBothWays,
  expectPythonOpens,
  expectWeOpen,
  kmsClient,
  python,
} from './support/peers.js'
import { serveStandIn } from './support/stand-in.js'

const ABROAD = 'eu-west-1'
const [home, abroad] = [await createKmsKey(), await createKmsKey(ABROAD)]
const accountOf = (arn) => arn.split(':')[4]
const ours = (keyId, options) => kms({ keyId, client: kmsClient, ...options })
const theirs = (keyId, options) => ({ kind: 'kms', keyId, ...options })

describe('one key in moto', () => {
  test.each(SUITE_IDS.map((suite) => [hexId(suite), suite]))('passes both ways on suite %s', (_, suite) =>
    expectBothWays(ours(home), theirs(home), { suite }),
  )

  test.each([
    ['no context', { suite: 0x0478, context: {} }],
    ['awkward context keys', { context: AWKWARD_CONTEXT }],
  ])('passes both ways with %s', (_, options) => expectBothWays(ours(home), theirs(home), options))

  test('binds required context both ways', async () => {
    const options = { context: { tenant: 'acme' }, requiredContextKeys: ['tenant'] }
    const plaintext = seeded('required', 10)
    const { ciphertext } = await encrypt(ours(home), plaintext, options)
    const call = { keyring: theirs(home), message: ciphertext }
    expect((await python('decrypt', { ...call, ...options })).plaintext).toEqual(plaintext)
    await expect(python('decrypt', call)).rejects.toThrow(/No Configured KMS Key was able to decrypt/)
    const message = await python('encrypt', { keyring: theirs(home), plaintext, ...options })
    expect((await decrypt(ours(home), message, options)).plaintext).toEqual(plaintext)
    await expectCode(decrypt(ours(home), message), 'UNWRAP_FAILED', /InvalidCiphertext/)
  })
})

describe('a multi-keyring of two regions in moto and an escrow key', () => {
  const aes = { namespace: 'HSM_01', name: 'escrow', key: seeded('escrow', 32) }
  const members = {
    generator: [ours(home), theirs(home)],
    'key in another region': [ours(abroad), theirs(abroad)],
    'escrow key': [rawAes(aes), { kind: 'raw_aes', ...aes }],
  }
  const [first, ...rest] = Object.values(members)
  const ourMulti = rest
    .reduce((builder, [child]) => builder.child(child), new KeyringBuilder().generator(first[0]))
    .build()
  const theirMulti = { kind: 'multi', generator: first[1], children: rest.map(([, child]) => child) }

  test.each(Object.entries(members))('opens with its %s alone, both ways', async (_, [ourMember, theirMember]) => {
    await expectPythonOpens(ourMulti, theirMember)
    await expectWeOpen(ourMember, theirMulti)
  })

  test('lists the same wrapped keys', async () => {
    const lists = (await expectBothWays(ourMulti, theirMulti)).map((message) =>
      inspect(message).wrappedKeys.map(({ providerId, providerInfo }) =>
        providerId === 'aws-kms' ? text(providerInfo) : providerId,
      ),
    )
    expect(lists[0]).toEqual([home, abroad, 'HSM_01'])
    // Python keeps them in a set, so its order changes from run to run.
    expect(new Set(lists[1])).toEqual(new Set(lists[0]))
  })

  test('made with additionalKeyIds passes both ways by its second key', () =>
    expectBothWays(ours(home, { additionalKeyIds: [abroad] }), theirs(abroad)))
})

describe('discovery in moto', () => {
  const filter = { accountIds: [accountOf(abroad)], partition: 'aws' }
  const theirDiscovery = (options) => ({ kind: 'kms_discovery', ...filter, region: ABROAD, ...options })
  const ourDiscovery = (options) => kmsDiscovery({ ...filter, client: kmsClient, ...options })

  test("opens the other SDK's message, both ways", async () => {
    await expectPythonOpens(ours(abroad), theirDiscovery())
    await expectWeOpen(ourDiscovery(), theirs(abroad))
    await expectWeOpen(kmsDiscovery({ unfiltered: true, client: kmsClient }), theirs(abroad))
  })

  test("refuses another account's key, in both SDKs", async () => {
    const other = { accountIds: ['999988887777'] }
    await expect(expectPythonOpens(ours(abroad), theirDiscovery(other))).rejects.toThrow(/No Encrypted Data Keys found/)
    await expectCode(expectWeOpen(ourDiscovery(other), theirs(abroad)), 'UNWRAP_FAILED')
  })
})

describe('a multi-Region key in the stand-in', () => {
  async function replicated() {
    const { memory, endpoint, client } = await serveStandIn()
    const primary = memory.createKey({ multiRegion: true })
    const replica = memory.replicateKey(primary, ABROAD)
    const calls = () => memory.calls.map(({ operation, region, keyId }) => [operation, region, keyId])
    return { primary, replica, endpoint, client, calls }
  }
  const bothWays = ({ primary, replica }) => {
    const oneWay = [
      ['GenerateDataKey', REGION, primary],
      ['Decrypt', ABROAD, replica],
    ]
    return [...oneWay, ...oneWay]
  }

  test('opens with its replica both ways, by the same calls', async () => {
    const { endpoint, client, calls, ...keys } = await replicated()
    await expectPythonOpens(ours(keys.primary, { client }), theirs(keys.replica, { endpoint, multiRegion: true }))
    await expectWeOpen(ours(keys.replica, { client, multiRegion: true }), theirs(keys.primary, { endpoint }))
    expect(calls()).toEqual(bothWays(keys))
  })

  test("opens by discovery in the replica's region both ways, by the same calls", async () => {
    const { endpoint, client, calls, ...keys } = await replicated()
    const filter = { accountIds: [accountOf(keys.primary)], partition: 'aws', region: ABROAD }
    await expectPythonOpens(ours(keys.primary, { client }), {
      kind: 'kms_discovery',
      ...filter,
      endpoint,
      multiRegion: true,
    })
    await expectWeOpen(kmsDiscovery({ ...filter, client }), theirs(keys.primary, { endpoint }))
    expect(calls()).toEqual(bothWays(keys))
  })

  test('does not open with its replica unless that is asked for, in either SDK', async () => {
    const { endpoint, client, primary, replica } = await replicated()
    const inPython = expectPythonOpens(ours(primary, { client }), theirs(replica, { endpoint }))
    await expect(inPython).rejects.toThrow(/No Encrypted Data Keys found/)
    await expectCode(expectWeOpen(ours(replica, { client }), theirs(primary, { endpoint })), 'UNWRAP_FAILED')
  })
})
