import { createClient, decrypt, rawAes } from 'keybraid'

const key = crypto.getRandomValues(new Uint8Array(32))
const keyring = rawAes({ namespace: 'app', name: 'v1', key })
const users = createClient({
  context: { table: 'users' },
  requiredContextKeys: ['row'],
  suite: 0x0478,
})

const row = { context: { row: '42' } }
const { ciphertext, header } = await users.encrypt(keyring, 'secret', row)
console.log('stored:', JSON.stringify(header.context))

const { context } = await users.decrypt(keyring, ciphertext, row)
console.log('authenticated:', JSON.stringify(context))

await decrypt(keyring, ciphertext).catch(({ code }) => console.log('no row:', code))
