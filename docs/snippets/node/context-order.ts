import { randomBytes } from 'node:crypto'
import aws from '@aws-crypto/client-node'
import { encrypt, rawAes } from 'keybraid'

const key = randomBytes(32)

for (const contextOrder of ['bytes', 'locale'] as const) {
  const writer = rawAes({ namespace: 'app', name: 'v1', key, contextOrder })
  const { ciphertext } = await encrypt(writer, 'hi', { context: { TenantId: 'x' } })

  for (const utf8Sorting of [false, true]) {
    const reader = new aws.RawAesKeyringNode({
      keyNamespace: 'app',
      keyName: 'v1',
      unencryptedMasterKey: new Uint8Array(key), // It zeroes the array it is given.
      wrappingSuite: aws.RawAesWrappingSuiteIdentifier.AES256_GCM_IV12_TAG16_NO_PADDING,
      utf8Sorting,
    })
    const opening = aws.buildClient().decrypt(reader, ciphertext)
    const result = await opening.then(() => 'opens').catch(() => 'fails')
    console.log(`contextOrder ${contextOrder}, utf8Sorting ${utf8Sorting}: ${result}`)
  }
}
