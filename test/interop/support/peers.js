// What the tests talk to: AWS's Python SDK and moto, both started by test/interop/run.js.
import { generateKeyPairSync } from 'node:crypto'
import { DynamoDBClient } from '@aws-sdk/client-dynamodb'
import { CreateKeyCommand, KMSClient } from '@aws-sdk/client-kms'
import { decrypt, encrypt } from 'keybraid'
import { expect } from 'vitest'
import { expectBytes, seeded, suiteOptions } from '../../support/helpers.js'
import { CREDENTIALS, REGION } from './moto.js'

const { KEYBRAID_MOTO: MOTO, KEYBRAID_PYTHON_PEER: PEER } = process.env
if (!MOTO || !PEER) throw new Error('moto and the Python SDK are not running. Use `npm run test:interop`.')

export const kmsClient = (region = REGION, endpoint = MOTO) =>
  new KMSClient({ region, endpoint, credentials: CREDENTIALS })
export const dynamoClient = () => new DynamoDBClient({ region: REGION, endpoint: MOTO, credentials: CREDENTIALS })

/** Makes a symmetric key in moto and gives its ARN. */
export async function createKmsKey(region = REGION, settings = {}) {
  return (await kmsClient(region).send(new CreateKeyCommand(settings))).KeyMetadata.Arn
}

/** Spells option names as Python does and marks bytes. A context is data, so it stays as it is. */
function toPython(value) {
  if (value instanceof Uint8Array) return { $bytes: Buffer.from(value).toString('base64') }
  if (Array.isArray(value)) return value.map(toPython)
  if (typeof value !== 'object') return value
  return Object.fromEntries(
    Object.entries(value).map(([name, item]) => [
      name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`),
      name === 'context' ? item : toPython(item),
    ]),
  )
}

const fromPython = (_, value) =>
  value?.$bytes === undefined ? value : new Uint8Array(Buffer.from(value.$bytes, 'base64'))

/** Calls an operation of python/peer.py. Keyrings are descriptions: `{ kind, ...options }` of python/keyrings.py. */
export async function python(operation, args) {
  const response = await fetch(`${PEER}/${operation}`, { method: 'POST', body: JSON.stringify(toPython(args)) })
  const body = await response.text()
  if (!response.ok) throw new Error(`The Python SDK failed:\n${body}`)
  return JSON.parse(body, fromPython)
}

/** A key pair as the Python SDK takes one: PEM, but DER for an elliptic curve's public key. */
export function keyPair(type, options) {
  const { publicKey, privateKey } = generateKeyPairSync(type, options)
  return {
    publicKey: Buffer.from(publicKey.export({ type: 'spki', format: type === 'ec' ? 'der' : 'pem' })),
    privateKey: Buffer.from(privateKey.export({ type: 'pkcs8', format: 'pem' })),
  }
}

const USUAL = { suite: 0x0578, context: { tenant: 'acme', Purpose: 'interop' }, plaintext: seeded('interop', 5000) }

/** Keys that byte order, UTF-16 order and locale order each sort differently. */
export const AWKWARD_CONTEXT = { a: '1', B: '2', é: '3', '\uff5e': '4', '\u{1f600}': '5' }

function expectOpened(opened, { plaintext, context }) {
  expectBytes(opened.plaintext, plaintext)
  const { 'aws-crypto-public-key': _, ...pairs } = opened.context
  expect(pairs).toEqual(context)
}

/** Encrypts here and expects the Python SDK to give back the plaintext and the context. Returns the message. */
export async function expectPythonOpens(ours, theirs, options) {
  const { plaintext, suite, ...rest } = { ...USUAL, ...options }
  const { ciphertext } = await encrypt(ours, plaintext, { ...suiteOptions(suite), ...rest })
  const opened = await python('decrypt', { keyring: theirs, message: ciphertext })
  expectOpened(opened, { plaintext, ...rest })
  expect(opened.suite).toBe(suite)
  return ciphertext
}

/** Encrypts in the Python SDK and expects the plaintext and the context back here. Returns the message. */
export async function expectWeOpen(ours, theirs, options) {
  const settings = { ...USUAL, ...options }
  const message = await python('encrypt', { keyring: theirs, ...settings })
  const opened = await decrypt(ours, message, { commitmentPolicy: suiteOptions(settings.suite).commitmentPolicy })
  expectOpened(opened, settings)
  expect(opened.header.suite.id).toBe(settings.suite)
  return message
}

export async function expectBothWays(ours, theirs, options) {
  return [await expectPythonOpens(ours, theirs, options), await expectWeOpen(ours, theirs, options)]
}
