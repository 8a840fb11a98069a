// 2 GiB through encryptStream and decryptStream into a sink that is slower than both.
import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { decryptStream, encryptStream } from 'keybraid'
import { peakGrowth } from './growth.js'
import { filled, keyring, MIB } from './workloads.js'

const LENGTH = 2048 * MIB

export default async function streamMemory() {
  const block = filled(65_536)
  const [sent, received] = [createHash('sha256'), createHash('sha256')]
  let [produced, consumed] = [0, 0]
  const source = new ReadableStream({
    pull(controller) {
      if (produced === LENGTH) return controller.close()
      const chunk = block.with(0, produced / block.length)
      produced += chunk.length
      sent.update(chunk)
      controller.enqueue(chunk)
    },
  })
  const sink = new WritableStream({
    async write(chunk) {
      received.update(chunk)
      consumed += chunk.length
      if (consumed % MIB < chunk.length) await sleep(8)
    },
  })
  const value = await peakGrowth(() =>
    source.pipeThrough(encryptStream(keyring)).pipeThrough(decryptStream(keyring)).pipeTo(sink),
  )
  assert.deepEqual([consumed, received.digest('hex')], [LENGTH, sent.digest('hex')])
  return [{ measure: '2 GiB through both streams into a slow sink: peak growth', value, unit: 'MB', limit: 100 }]
}
