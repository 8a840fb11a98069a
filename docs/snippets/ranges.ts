import { encrypt, openRange, rawAes } from 'keybraid'

const key = crypto.getRandomValues(new Uint8Array(32))
const keyring = rawAes({ namespace: 'app', name: 'v1', key })
const text = '0123456789'.repeat(100_000)
const { ciphertext } = await encrypt(keyring, text, { suite: 0x0478 })

let fetched = 0
const reader = await openRange(keyring, {
  size: ciphertext.length,
  read(offset, length) {
    fetched += length
    return ciphertext.subarray(offset, offset + length)
  },
})

console.log(new TextDecoder().decode(await reader.read(500_003, 500_008)))
console.log('fetched', fetched, 'of', ciphertext.length, 'bytes')
