import { randomBytes } from 'node:crypto'
import { createReadStream, createWriteStream } from 'node:fs'
import { readFile, rename, rm, writeFile } from 'node:fs/promises'
import { Duplex } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { decryptStream, encryptStream, rawAes } from 'keybraid'

const keyring = rawAes({ namespace: 'app', name: 'v1', key: randomBytes(32) })
await writeFile('report.txt', 'quarterly figures')

await pipeline(
  createReadStream('report.txt'),
  Duplex.from(encryptStream(keyring)),
  createWriteStream('report.enc'),
)

// The output gets its name only once all of the message has been checked.
try {
  await pipeline(
    createReadStream('report.enc'),
    Duplex.from(decryptStream(keyring)),
    createWriteStream('copy.part'),
  )
  await rename('copy.part', 'copy.txt')
} finally {
  await rm('copy.part', { force: true })
}
console.log(await readFile('copy.txt', 'utf8'))
