// A worker whose requests share keyrings made at module level. The bundler defines SERVICE and KEY_ARN.
import { cached, decrypt, decryptStream, encrypt, encryptStream } from 'keybraid'
import { hierarchical } from 'keybraid/hierarchical'
import { kms } from 'keybraid/kms'
import { kmsClients } from '../suite/aws.js'
import { decode } from '../suite/data.js'

async function fetchBranchKey(id, signal) {
  const { version, key } = await (await fetch(`${SERVICE}/branch-key/${id}`, { signal })).json()
  return { version, key: decode(key) }
}

const store = {
  getActive: (id, { signal }) => fetchBranchKey(id, signal),
  getVersion: (id, _, { signal }) => fetchBranchKey(id, signal),
}

const KEYRINGS = {
  hierarchical: hierarchical({ store, branchKeyId: ({ tenant }) => tenant, ttlMs: 3_600_000 }),
  cached: cached(kms({ keyId: KEY_ARN, client: kmsClients(SERVICE) }), { maxAgeMs: 3_600_000 }),
}

const OPERATIONS = {
  encrypt: async (...args) => (await encrypt(...args)).ciphertext,
  decrypt: async (...args) => (await decrypt(...args)).plaintext,
}

async function respond(request) {
  const [, kind, operation, tenant, role] = new URL(request.url).pathname.split('/')
  const controller = new AbortController()
  const options = { context: { tenant }, suite: 0x0478, signal: controller.signal }
  const stream = { encryptStream, decryptStream }[operation]
  if (stream) return new Response(request.body.pipeThrough(stream(KEYRINGS[kind], options)))

  const working = OPERATIONS[operation](KEYRINGS[kind], await request.arrayBuffer(), options)
  working.catch(() => {})
  // Tells the test that this request is now waiting, and lets it choose when the request goes on.
  await (await fetch(`${SERVICE}/${role}/${tenant}`)).text()
  if (role === 'abort') controller.abort(new Error('gave up'))
  return role === 'leave' ? new Response('left') : new Response(await working)
}

export default { fetch: (request) => respond(request).catch((error) => new Response(error.stack, { status: 500 })) }
