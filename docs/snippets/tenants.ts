import { decrypt, encrypt } from 'keybraid'
import { hierarchical } from 'keybraid/hierarchical'
import { memoryBranchKeyStore } from 'keybraid/testing'

const store = memoryBranchKeyStore()
await store.createKey({ id: 'acme', context: { tenant: 'acme' } })
await store.createKey({ id: 'globex', context: { tenant: 'globex' } })

const keyring = hierarchical({
  store,
  branchKeyId: (context) => context.tenant,
  ttlMs: 600_000,
})

for (const tenant of ['acme', 'globex', 'acme', 'globex']) {
  await encrypt(keyring, 'invoice', { context: { tenant } })
}
console.log('store reads:', store.reads.length)

// Always say whose message you expect.
const acme = await encrypt(keyring, 'invoice', { context: { tenant: 'acme' } })
await decrypt(keyring, acme.ciphertext, { context: { tenant: 'globex' } }).catch(
  ({ code }) => console.log('as globex:', code),
)
