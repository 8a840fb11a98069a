// The ES module and the CommonJS build in one process, as when a dependency requires what its user imports.
import assert from 'node:assert/strict'
import { createRequire } from 'node:module'
import * as imported from 'keybraid'
import * as importedKms from 'keybraid/kms'
import { memoryKms } from 'keybraid/testing'

const require = createRequire(import.meta.url)

async function mix(maker, user) {
  const memory = memoryKms()
  const aes = (name) => maker.rawAes({ namespace: 'test', name, key: crypto.getRandomValues(new Uint8Array(32)) })
  const escrow = aes('escrow')
  const nested = new maker.KeyringBuilder().child(escrow).child(aes('other')).build()
  const generator = maker.kms({ keyId: memory.createKey(), client: memory.client })
  const keyring = new user.KeyringBuilder().generator(generator).child(nested).build()

  const caching = maker.cached(keyring, { maxAgeMs: 3_600_000 })
  for (const text of ['one', 'two', 'three']) {
    const { ciphertext } = await user.encrypt(caching, text)
    assert.equal(Buffer.from((await user.decrypt(caching, ciphertext)).plaintext).toString(), text)
    assert.equal((await user.decrypt(nested, ciphertext)).openedBy, escrow.label)
  }
  assert.deepEqual(
    memory.calls.map(({ operation }) => operation),
    ['GenerateDataKey', 'Decrypt'],
  )

  const { ciphertext } = await user.encrypt(aes('stranger'), 'secret')
  const error = await user.decrypt(nested, ciphertext).catch((reason) => reason)
  assert.ok(error instanceof maker.KeybraidError)
  assert.equal(error.attempts.length, 2)
}

export default async function twoCopies() {
  const copies = [
    { ...imported, ...importedKms },
    { ...require('keybraid'), ...require('keybraid/kms') },
  ]
  assert.notEqual(copies[0].encrypt, copies[1].encrypt)
  await mix(...copies)
  await mix(...copies.toReversed())
  return 'accepted'
}
