import { decrypt, encrypt, KeybraidError } from 'keybraid'
import { kms } from 'keybraid/kms'
import { memoryKms } from 'keybraid/testing'

const memory = memoryKms()
const keyId = memory.createKey()
const keyring = kms({ keyId, client: memory.client })

const { ciphertext } = await encrypt(keyring, 'secret', { context: { tenant: 'acme' } })
console.log(memory.calls[0]?.operation, memory.calls[0]?.context.tenant)

memory.throttle(keyId)
try {
  await decrypt(keyring, ciphertext)
} catch (error) {
  if (!(error instanceof KeybraidError && error.cause instanceof Error)) throw error
  console.log(error.code, error.cause.name)
}

memory.recover(keyId)
console.log(new TextDecoder().decode((await decrypt(keyring, ciphertext)).plaintext))
