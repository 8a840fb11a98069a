import aws from '@aws-crypto/client-node'
import { argon2id } from 'hash-wasm'
import { encrypt } from 'keybraid'
import { passphrase } from 'keybraid/passphrase'

const words = 'use many random words and not these'
const writer = passphrase({ name: 'break-glass', passphrase: words })
const { ciphertext } = await encrypt(writer, 'ledger')

// From here on, nothing of Keybraid is used. The key name is plain text in the header.
const pattern = /break-glass\$argon2id\$v=19\$m=(\d+),t=(\d+),p=(\d+)\$([\w+/]{22})/
const [keyName = '', m, t, p, salt = ''] =
  pattern.exec(Buffer.from(ciphertext).toString('latin1')) ?? []

const key = await argon2id({
  password: words.normalize('NFC'),
  salt: Buffer.from(salt, 'base64'),
  memorySize: Number(m),
  iterations: Number(t),
  parallelism: Number(p),
  hashLength: 32,
  outputType: 'binary',
})
const reader = new aws.RawAesKeyringNode({
  keyNamespace: 'keybraid-passphrase',
  keyName,
  unencryptedMasterKey: key,
  wrappingSuite: aws.RawAesWrappingSuiteIdentifier.AES256_GCM_IV12_TAG16_NO_PADDING,
  utf8Sorting: true,
})
const { plaintext } = await aws.buildClient().decrypt(reader, ciphertext)
console.log(plaintext.toString())
