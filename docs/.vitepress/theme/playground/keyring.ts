// Builds the real keyring. The page checks no rule itself, so every refusal that it shows is the package's.
import { type FullKeyring, KeyringBuilder, rawAes, rawRsa } from 'keybraid'
import { kms } from 'keybraid/kms'
import { memoryKms } from 'keybraid/testing'
import { arnOf, type Key, type Member, NAMESPACE, PADDING } from './model.js'

export type Outcome = 'opened' | 'failed' | 'no match'

/** What each key, by id, made of the message. One that is absent was not tried. */
export type Outcomes = Map<number, Outcome>

const secrets = new Map<number, Uint8Array>()
const pairs = new Map<number, Promise<CryptoKeyPair>>()

function secretOf({ id }: Key): Uint8Array {
  const secret = secrets.get(id) ?? crypto.getRandomValues(new Uint8Array(32))
  secrets.set(id, secret)
  return secret
}

function pairOf({ id }: Key): Promise<CryptoKeyPair> {
  if (!crypto.subtle) throw new Error('RSA needs a page that is served from HTTPS or localhost.')
  const algorithm = { name: 'RSA-OAEP', hash: 'SHA-256', modulusLength: 2048, publicExponent: Uint8Array.of(1, 0, 1) }
  const pair = pairs.get(id) ?? crypto.subtle.generateKey(algorithm, false, ['encrypt', 'decrypt'])
  pairs.set(id, pair)
  return pair
}

async function keyringOf(key: Key): Promise<FullKeyring> {
  if (key.kind === 'kms') {
    const memory = memoryKms()
    const keyId = memory.createKey({ arn: arnOf(key), material: secretOf(key) })
    if (!key.on) memory.deny(keyId)
    return kms({ keyId, client: memory.client })
  }
  const names = { namespace: NAMESPACE, name: key.name }
  const keyring =
    key.kind === 'aes'
      ? rawAes({ ...names, key: secretOf(key) })
      : rawRsa({ ...names, padding: PADDING, ...(await pairOf(key)) })
  return key.on ? keyring : switchedOff(keyring)
}

function switchedOff({ label, unwrap }: FullKeyring): FullKeyring {
  const refuse = (): never => {
    throw new Error('The key is switched off.')
  }
  return { label, generate: refuse, wrap: refuse, unwrap: async (...call) => (await unwrap(...call)) && refuse() }
}

/** Events name a key by its label, which two keys on the page may share. */
function watched(keyring: FullKeyring, record: (outcome: Outcome) => void): FullKeyring {
  return {
    ...keyring,
    async unwrap(...call) {
      record('failed')
      const found = await keyring.unwrap(...call)
      record(found ? 'opened' : 'no match')
      return found
    },
  }
}

export async function buildKeyring(members: readonly Member[], outcomes: Outcomes = new Map()): Promise<FullKeyring> {
  let builder: KeyringBuilder = new KeyringBuilder()
  for (const member of members) {
    const keyring =
      member.kind === 'group'
        ? await buildKeyring(member.members, outcomes)
        : watched(await keyringOf(member), (outcome) => outcomes.set(member.id, outcome))
    if (member.role === 'generator') builder = builder.generator(keyring)
    else if (member.role === 'child') builder = builder.child(keyring)
    else builder = builder.decryptOnly(keyring)
  }
  return builder.build()
}
