// More calls at once than a process has sockets for. test/services/load.test.js does this with real sockets.
import { encrypt, failover } from 'keybraid'
import { vault } from 'keybraid/vault'
import { expect, onTestFinished, test, vi } from 'vitest'
import { MAX_OPEN_REQUESTS } from '../../src/http/post.ts'
import { aes, expectCode, tick } from '../support/helpers.js'
import { vaultDouble } from '../support/services/vault.js'

const write = (keyring, signal) => encrypt(keyring, 'secret', { suite: 0x0478, signal })
const many = (count, call) => Promise.all(Array.from({ length: count }, call))

/** A keyring in a process with this many free file descriptors. No request is answered before `gate` resolves. */
function withDescriptors(free, gate) {
  const service = vaultDouble()
  const seen = { open: 0, most: 0, sent: 0 }
  async function fetch(url, init) {
    if (seen.open === free)
      throw new TypeError('fetch failed', { cause: Object.assign(new Error(), { code: 'EMFILE' }) })
    seen.most = Math.max(seen.most, ++seen.open)
    seen.sent++
    await Promise.all([gate, tick()])
    seen.open--
    return service.fetch(url, init)
  }
  return { seen, keyring: vault({ ...service.options, fetch }) }
}

test('calls beyond the limit wait, and one that gives up while it waits is never sent', async () => {
  let open
  const { seen, keyring } = withDescriptors(Infinity, new Promise((resolve) => (open = resolve)))
  const first = many(MAX_OPEN_REQUESTS + 5, () => write(keyring))
  const controller = new AbortController()
  const impatient = write(keyring, controller.signal)
  while (seen.open < MAX_OPEN_REQUESTS) await tick()
  await tick()
  controller.abort('stop')
  await expect(impatient).rejects.toBe('stop')
  open()
  await Promise.all([first, write(keyring)])
  expect(seen).toEqual({ open: 0, most: MAX_OPEN_REQUESTS, sent: MAX_OPEN_REQUESTS + 6 })
})

test('a call that finds no free descriptor waits for another call to end', async () => {
  // Retries that are spread out at random could all find a descriptor, even without the queue.
  const jitter = vi.spyOn(Math, 'random').mockReturnValue(0)
  onTestFinished(() => jitter.mockRestore())
  const { seen, keyring } = withDescriptors(2)
  const results = await many(30, () => write(failover([keyring, aes()])))
  expect(results.flatMap(({ skipped }) => skipped)).toEqual([])
  expect(seen).toEqual({ open: 0, most: 2, sent: 30 })
})

test('a process with no descriptor at all is told so, and that is no outage', async () => {
  const { keyring } = withDescriptors(0)
  await many(3, () => expectCode(write(failover([keyring, aes()])), 'WRAP_FAILED', /out of file descriptors/))
})
