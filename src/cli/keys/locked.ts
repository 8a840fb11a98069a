// Key files that a passphrase protects. The plain key exists only in memory.
import { createPrivateKey, type PrivateKeyInput } from 'node:crypto'
import { decrypt, describeKey, type Header, inspect, type UnwrappingKeyring } from 'keybraid'
import { codeOf, Failure, messageOf } from '../failure.js'
import { asciiOf } from '../files/form.js'
import { askHidden, hasTerminal } from '../terminal/prompt.js'
import { decodings, keyringFor, orNothing } from './local-key.js'
import { keyFromPassphrase } from './passphrase.js'

const VARIABLE = 'KEYBRAID_KEY_PASSPHRASE'
const MAX_PROMPTS = 3

/** Gives the plain key, or `undefined` if the passphrase is wrong. */
type Unlock = (passphrase: string) => Promise<Buffer | undefined>

export const isLocked = ({ wrappedKeys }: Header): boolean =>
  wrappedKeys.some((key) => describeKey(key).startsWith('passphrase:'))

/** Gives a file that is not locked as it is. */
export async function unlockedKey(file: Buffer, path: string): Promise<Buffer> {
  const unlock = (await lockedMessage(file, path)) ?? lockedPem(file, path)
  if (!unlock) return file
  // The variable serves every locked file. Another person's file has another passphrase, so then we ask.
  const fromVariable = process.env[VARIABLE]?.replace(/^\ufeff|[\r\n]+$/g, '')
  let key = fromVariable ? await unlock(fromVariable) : undefined
  if (!fromVariable && !hasTerminal()) {
    throw new Failure(
      `"${path}" is locked with a password, and there is no terminal on which to ask for it.`,
      `Set ${VARIABLE}, or run the command in a terminal.`,
    )
  }
  for (let asked = 0; !key && asked < MAX_PROMPTS && hasTerminal(); asked++) {
    const [typed] = await askHidden([`${asked > 0 ? 'That did not open it. ' : ''}Passphrase of ${path}`])
    if (!typed) break
    key = await unlock(typed)
  }
  if (key) return key
  throw new Failure(
    `The passphrase did not unlock "${path}".`,
    `Check ${fromVariable ? VARIABLE : 'the passphrase'}. If it is right, the file is damaged, so use another copy.`,
  )
}

/** A key file that was given to `keybraid encrypt --passphrase`. */
async function lockedMessage(file: Buffer, path: string): Promise<Unlock | undefined> {
  const header = await orNothing(() => inspect(file))
  if (!header) return undefined
  if (!isLocked(header)) {
    throw new Failure(
      `"${path}" is an encrypted message, and no passphrase opens it.`,
      'Check the order of the arguments. If it holds a key, use a pipe: --key <(keybraid decrypt --key OTHER FILE)',
    )
  }
  return async (passphrase) => {
    const keyring = keyringFor('passphrase', await keyFromPassphrase(passphrase), file) as UnwrappingKeyring
    try {
      return Buffer.from((await decrypt(keyring, file)).plaintext)
    } catch (error) {
      if (codeOf(error) === 'UNWRAP_FAILED') return undefined
      throw new Failure(`The locked key "${path}" cannot be read. ${messageOf(error)}`, 'Use another copy of the key.')
    }
  }
}

/** Encrypted PKCS#8, or OpenSSL's older encrypted PEM. Node decrypts both. */
function lockedPem(file: Buffer, path: string): Unlock | undefined {
  const input = encryptedKeyIn(file)
  if (!input) return undefined
  return async (passphrase) => {
    try {
      return createPrivateKey({ ...input, passphrase }).export({ format: 'der', type: 'pkcs8' })
    } catch (error) {
      if (codeOf(error) !== 'ERR_OSSL_EVP_UNSUPPORTED') return undefined
      throw new Failure(
        `"${path}" is locked with an old cipher, which Node has turned off.`,
        'Run the command again with NODE_OPTIONS=--openssl-legacy-provider.',
      )
    }
  }
}

/** Node reads only exact PEM, so this undoes what editors and secret stores do: escapes, lost line breaks and base64. */
function encryptedKeyIn(file: Buffer, layers = 2): PrivateKeyInput | undefined {
  const der = { key: file, format: 'der', type: 'pkcs8' } as const
  if (needsPassphrase(der)) return der
  const text = asciiOf(file).replace(/\\+[nrt]?/g, (found) => (found.endsWith('\\') ? '' : ' '))
  const [, label, cipher, body = ''] =
    /BEGIN\s+(\w+)\s+PRIVATE\s+KEY-+\s*Proc-Type:\s*4,\s*ENCRYPTED\s*DEK-Info:\s*([\w-]+,\w+)([^-]+)-/.exec(text) ?? []
  if (label) {
    const lines = [`-----BEGIN ${label} PRIVATE KEY-----`, 'Proc-Type: 4,ENCRYPTED', `DEK-Info: ${cipher}`, '']
    const digits = body.replace(/\s/g, '').match(/.{1,64}/g) ?? []
    return { key: [...lines, ...digits, `-----END ${label} PRIVATE KEY-----`, ''].join('\n') }
  }
  const [inner] = decodings(/BEGIN\s+ENCRYPTED\s+PRIVATE\s+KEY-+([^-]+)-/.exec(text)?.[1] ?? text)
  return inner && layers > 0 ? encryptedKeyIn(inner, layers - 1) : undefined
}

function needsPassphrase(input: PrivateKeyInput): boolean {
  try {
    createPrivateKey(input)
    return false
  } catch (error) {
    return codeOf(error) === 'ERR_MISSING_PASSPHRASE'
  }
}
