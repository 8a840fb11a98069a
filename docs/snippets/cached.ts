import { cached, createClient } from 'keybraid'
import { kms } from 'keybraid/kms'
import { memoryKms } from 'keybraid/testing'

const memory = memoryKms()
const keyring = cached(kms({ keyId: memory.createKey(), client: memory.client }), {
  maxAgeMs: 60_000,
  maxMessages: 1000,
})

const { encrypt } = createClient({
  onEvent(event) {
    if (event.type === 'cache') console.log(' ', event.cache, event.outcome)
    if (event.type === 'keyring') console.log(' ', event.operation, event.outcome)
  },
})

for (const tenant of ['acme', 'acme', 'globex']) {
  console.log(tenant)
  await encrypt(keyring, 'invoice', { context: { tenant } })
}
console.log('KMS calls:', memory.calls.length)
