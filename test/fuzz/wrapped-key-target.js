import assert from 'node:assert/strict'
import { createECDH } from 'node:crypto'
import { decrypt, KeybraidError, KeyringBuilder, rawAes, rawEcdh } from 'keybraid'
import { hierarchical } from 'keybraid/hierarchical'
import { kms, kmsDiscovery, kmsRsa } from 'keybraid/kms'
import { passphrase } from 'keybraid/passphrase'
import { FORGE_KEY, forge } from '../support/forge.js'
import { ARN_WORDS, checkRegion, KEY_ARNS } from './key-targets.js'
import { derivations } from './quick-argon2.js'
import { checkRefusal } from './refusals.js'

const CONTEXT = { a: '1', B: '2' }
const VERSION = '01234567-89ab-4def-8123-456789abcdef'
// An input is a list of fields with a separator, so that a change to one needs no length to change with it.
const SEPARATOR = '\x1e\x1e'

const encode = (keys) =>
  Buffer.from(
    keys
      .flatMap((key) => [key.providerId, key.providerInfo, key.ciphertext])
      .map((field) => Buffer.from(field).toString('latin1'))
      .join(SEPARATOR),
    'latin1',
  )

function decode(bytes) {
  const fields = bytes.toString('latin1').split(SEPARATOR)
  return Array.from({ length: Math.ceil(fields.length / 3) }, (_, index) => {
    const [id, providerInfo, ciphertext] = [0, 1, 2].map((at) => Buffer.from(fields[3 * index + at] ?? '', 'latin1'))
    return { providerId: id.toString(), providerInfo, ciphertext }
  })
}

function ecKey(fill) {
  const pair = createECDH('prime256v1')
  pair.setPrivateKey(Buffer.alloc(32, fill))
  const point = pair.getPublicKey()
  const [d, x, y] = [pair.getPrivateKey(), point.subarray(1, 33), point.subarray(33)].map((n) =>
    n.toString('base64url'),
  )
  return { point, jwk: { kty: 'EC', crv: 'P-256', d, x, y } }
}

/** Whatever a message's wrapped keys hold, keyrings refuse it cleanly and do a bounded amount of work for it. */
export async function wrappedKeysTarget() {
  const denied = new KeybraidError('UNWRAP_FAILED', 'Denied.')
  const calls = { kms: [], store: 0 }
  const client = (region) => ({
    async send({ input }) {
      calls.kms.push({ region, keyId: input.KeyId })
      throw denied
    },
  })
  const branchKey = { version: VERSION, key: Buffer.alloc(32, 3) }
  const store = {
    getActive: () => branchKey,
    getVersion(_, version) {
      calls.store++
      if (version === VERSION) return branchKey
      throw denied
    },
  }
  const branches = () => hierarchical({ store, branchKeyId: 'tenant', ttlMs: 3_600_000 })
  const [ours, theirs] = [ecKey(1), ecKey(2)]
  const writers = [
    rawAes(FORGE_KEY),
    rawEcdh({ curve: 'P-256', privateKey: ours.jwk, peerPublicKey: theirs.point }),
    rawEcdh({ curve: 'P-256', peerPublicKey: ours.point }),
    branches(),
    passphrase({ name: 'safe', passphrase: 'open sesame' }),
  ]
  const keyring = [
    ...writers.filter(({ unwrap }) => unwrap),
    rawEcdh({ curve: 'P-256', privateKey: ours.jwk }),
    branches(),
    kms({ keyId: KEY_ARNS[0], multiRegion: true, client }),
    kms({ keyId: 'alias/orders', client }),
    kmsRsa({ keyId: KEY_ARNS[0], padding: 'oaep-sha256', client }),
    kmsDiscovery({ unfiltered: true, client }),
  ]
    .reduce((builder, member) => builder.decryptOnly(member), new KeyringBuilder())
    .build()

  const plaintext = Buffer.from('secret')
  const request = { context: CONTEXT, suite: { id: 0x0478, keyLength: 32 } }
  const keys = (await Promise.all(writers.map((writer) => writer.wrap(forge().dataKey, request)))).flat()
  for (const providerId of ['aws-kms', 'aws-kms-rsa']) {
    keys.push(...KEY_ARNS.map((providerInfo) => ({ providerId, providerInfo, ciphertext: 'blob' })))
  }
  const variants = (key) => [1, 2, 3, 4, 5].map((n) => ({ ...key, ciphertext: Buffer.from(key.ciphertext).fill(n) }))
  return {
    seeds: [...keys.map((key) => [key]), ...keys.map(variants)].map(encode),
    words: [SEPARATOR, 'aws-kms-ecdh', 'm=262144', 'm=1048576', 'm=4294967296', 't=64', 't=0', 'p=16', ...ARN_WORDS],
    async run(bytes) {
      calls.store = calls.kms.length = derivations.length = 0
      const message = forge({ plaintext, context: CONTEXT, wrappedKeys: () => decode(bytes) })
      const opened = await decrypt(keyring, message.bytes).catch(checkRefusal)
      if (opened) assert.deepEqual(Buffer.from(opened.plaintext), plaintext)
      assert.ok(calls.store <= 2 * 4 && calls.kms.length <= 3 + 3 + 32 && derivations.length <= 4)
      for (const { memorySize, iterations } of derivations) {
        assert.ok(memorySize <= 262_144 && memorySize * iterations <= 3 * 262_144)
      }
      for (const { region, keyId } of calls.kms) {
        checkRegion(region)
        assert.equal(keyId.split(':')[3], region)
      }
    },
  }
}
