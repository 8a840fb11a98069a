import { decryptStream, encryptStream, rawAes } from 'keybraid'

const key = crypto.getRandomValues(new Uint8Array(32))
const keyring = rawAes({ namespace: 'app', name: 'v1', key })

const source = new Blob(['line\n'.repeat(100_000)]).stream()
const decrypting = decryptStream(keyring)
const plaintext = source.pipeThrough(encryptStream(keyring)).pipeThrough(decrypting)

console.log('opened by', (await decrypting.opened).openedBy)
console.log((await new Response(plaintext).text()).length, 'characters')
