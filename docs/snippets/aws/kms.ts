import { decrypt, encrypt } from 'keybraid'
import { kms } from 'keybraid/kms'

const keyring = kms({ keyId: process.env.KEY_ARN ?? '' })

const { ciphertext } = await encrypt(keyring, 'secret')
const stored = Buffer.from(ciphertext).toString('base64')

const { plaintext } = await decrypt(keyring, stored)
console.log(Buffer.from(plaintext).toString())
