// Python derives the key from the key name with another Argon2id, and uses it as a raw AES key.
import { encrypt } from 'keybraid'
import { passphrase } from 'keybraid/passphrase'
import { expect, test } from 'vitest'
import { text } from '../support/helpers.js'
import { AWKWARD_CONTEXT, expectBothWays, expectPythonOpens } from './support/peers.js'

const SMALL = { memoryKiB: 8192, iterations: 2, parallelism: 1 }

async function pythonTwin(keyring, secret) {
  const { header } = await encrypt(keyring, '')
  // A raw AES key's name is followed by its tag length, IV length and IV.
  return { kind: 'passphrase', keyName: text(header.wrappedKeys[0].providerInfo.subarray(0, -20)), passphrase: secret }
}

test.each([
  ['the default cost', 'correct horse battery staple', undefined],
  ['a chosen cost and decomposed accents', 'cre\u0300me bru\u0302le\u0301e \u{1f511}', SMALL],
])('a message with %s passes both ways under the derived key', async (_, secret, cost) => {
  const keyring = passphrase({ name: 'break-glass', passphrase: secret, cost })
  await expectBothWays(keyring, await pythonTwin(keyring, secret), { context: AWKWARD_CONTEXT })
})

test('the key of another passphrase does not open it', async () => {
  const keyring = passphrase({ name: 'break-glass', passphrase: 'the right one', cost: SMALL })
  await expect(expectPythonOpens(keyring, await pythonTwin(keyring, 'the wrong one'))).rejects.toThrow(
    /unable to decrypt/,
  )
})
