// Prints the memory in use after 100,000 keyrings, after a million, and with some kept.
import { cached, decrypt, encrypt, KeyringBuilder, rawAes } from 'keybraid'
import { hierarchical } from 'keybraid/hierarchical'

const key = Buffer.alloc(32, 1)
const branchKey = () => ({ version: '01234567-89ab-4def-8123-456789abcdef', key })
const store = { getActive: branchKey, getVersion: branchKey }
// One signal for all, as a server's would be.
const options = { suite: 0x0478, signal: new AbortController().signal }

/** Makes four keyrings a round, and uses those of every fiftieth. */
async function churn(count, kept) {
  for (let round = 0; round < count / 4; round++) {
    const multi = new KeyringBuilder()
      .generator(rawAes({ namespace: 'test', name: `key ${round}`, key }))
      .child(hierarchical({ store, branchKeyId: `branch ${round}`, ttlMs: 3_600_000 }), { timeoutMs: 3_600_000 })
      .build()
    const keyring = cached(multi, { maxAgeMs: 3_600_000 })
    if (round % 50 === 0) await decrypt(keyring, (await encrypt(keyring, 'x', options)).ciphertext, options)
    kept?.push(keyring)
  }
  for (let pass = 0; pass < 3; pass++) {
    await new Promise(setImmediate)
    globalThis.gc()
  }
  const { heapUsed, external } = process.memoryUsage()
  return heapUsed + external
}

async function main() {
  globalThis.kept = []
  console.log(
    JSON.stringify({
      early: await churn(100_000),
      late: await churn(900_000),
      kept: await churn(10_000, globalThis.kept),
    }),
  )
}
main()
