// Key pairs from node:crypto and WebCrypto, and ways to tell whether a keyring holds one.
import { generateKeyPairSync } from 'node:crypto'
import { decrypt, encrypt } from 'keybraid'
import { expect } from 'vitest'
import { text } from './helpers.js'

export const CURVES = ['P-256', 'P-384', 'P-521']

export const rsaPair = (modulusLength = 2048) => generateKeyPairSync('rsa', { modulusLength })
export const ecPair = (namedCurve = 'P-256') => generateKeyPairSync('ec', { namedCurve })

const typeOf = (key) => (key.type === 'private' ? 'pkcs8' : 'spki')
export const pem = (key, type = typeOf(key)) => key.export({ format: 'pem', type })
export const der = (key, type = typeOf(key)) => key.export({ format: 'der', type })
export const jwk = (key) => key.export({ format: 'jwk' })

export const cryptoKey = (key, algorithm, usages, extractable = false) =>
  crypto.subtle.importKey(typeOf(key), der(key), algorithm, extractable, usages)

/** What a keyring is told about a message of the default suite, for calling it directly. */
export const REQUEST = { context: {}, suite: { id: 0x0578, keyLength: 32 } }

export const sealed = async (keyring, options) => (await encrypt(keyring, 'secret', options)).ciphertext

export async function expectOpens(keyring, message, options) {
  expect(text((await decrypt(keyring, await message, options)).plaintext)).toBe('secret')
}

/** A keyring like `inner` whose wrapped keys are what `change` makes of its own. */
export const rewriting = (inner, change) => ({
  label: inner.label,
  async generate(request) {
    const { dataKey, wrappedKeys } = await inner.generate(request)
    return { dataKey, wrappedKeys: change(wrappedKeys[0], dataKey) }
  },
})
