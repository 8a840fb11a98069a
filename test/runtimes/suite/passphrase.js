import { decrypt, encrypt } from 'keybraid'
import { passphrase } from 'keybraid/passphrase'
import { PASSPHRASE, pattern } from './data.js'
import { equalBytes, isUnsupported, test } from './harness.js'

test('a passphrase works where WASM compiles from bytes, and is UNSUPPORTED elsewhere', async (given) => {
  const opens = async (message) => equalBytes((await decrypt(passphrase(PASSPHRASE), message)).plaintext, pattern(100))
  const reads = () => opens(given.fixtures.passphrase)
  const writes = async () => opens((await encrypt(passphrase(PASSPHRASE), pattern(100))).ciphertext)
  for (const work of [reads, writes]) await (given.runtime.noWasmFromBytes ? isUnsupported(work) : work())
})
