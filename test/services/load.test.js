// More calls at once than there are sockets for. The service is healthy, so every call must succeed.
import { setTimeout as delay } from 'node:timers/promises'
import { encrypt } from 'keybraid'
import { kms } from 'keybraid/kms'
import { memoryKms } from 'keybraid/testing'
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest'
import { pointDefaultClientsAt } from '../support/aws.js'
import { serve } from '../tools/loopback.js'
import { runModule } from './support/child.js'

afterEach(() => {
  vi.useRealTimers()
  vi.unstubAllEnvs()
})

describe('a burst of calls on kms-fetch', () => {
  const BURST = `import { encrypt } from 'keybraid'
    import { kms } from 'keybraid/kms-fetch'
    const { KEY_ARN: keyId, ENDPOINT: endpoint, CALLS } = process.env
    const keyring = kms({ keyId, endpoint, credentials: { accessKeyId: 'testing', secretAccessKey: 'testing' } })
    const write = () => encrypt(keyring, 'secret', { suite: 0x0478 }).then(() => 'written', (error) => error.message)
    console.log(...new Set(await Promise.all(Array.from({ length: Number(CALLS) }, write))))`

  test.each([
    ['of 2,000 queues with 1,024 file descriptors, as on Lambda', 1024, 2000],
    ['queues when fewer descriptors are left than the queue would use', 64, 300],
  ])('%s', async (_, descriptors, CALLS) => {
    const memory = memoryKms()
    const { url, stop } = await serve(memory.fetch)
    onTestFinished(stop)
    expect(await runModule(BURST, { KEY_ARN: memory.createKey(), ENDPOINT: url, CALLS }, descriptors)).toBe('written\n')
  })
})

describe('the default KMS client', () => {
  const SOCKETS = 50

  /** Waits in real time, and leaves the fake clock where it is. */
  async function until(isDone) {
    while (!isDone()) await delay(5)
  }

  /** A KMS that holds each request until `held` is called. Each test has its own region, and so its own client. */
  async function start(region, calls) {
    const memory = memoryKms({ region })
    const held = []
    const { url, stop } = await serve(
      (request) => new Promise((answer) => held.push(() => answer(memory.fetch(request)))),
    )
    onTestFinished(stop)
    pointDefaultClientsAt(url)
    const keyring = kms({ keyId: memory.createKey() })
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'Date', 'performance'] })
    const outcomes = []
    const write = () =>
      encrypt(keyring, 'secret', { suite: 0x0478 }).then(
        () => 'written',
        ({ cause }) => cause.name,
      )
    for (let call = 0; call < calls; call++) write().then((outcome) => outcomes.push(outcome))
    return { held, outcomes }
  }

  test.each([
    [1500, 1000, 'eu-west-1'],
    [200, 8000, 'eu-west-3'],
  ])('serves %i calls of %i ms, a queue that takes longer than both of its deadlines', async (calls, ms, region) => {
    const { held, outcomes } = await start(region, calls)
    for (let answered = 0; answered < calls; answered += SOCKETS) {
      await until(() => (held.length === SOCKETS && outcomes.length === answered) || outcomes.length > answered)
      expect(outcomes.filter((outcome) => outcome !== 'written')).toEqual([])
      vi.advanceTimersByTime(ms)
      for (const answer of held.splice(0)) answer()
    }
    await until(() => outcomes.length === calls)
    expect(new Set(outcomes)).toEqual(new Set(['written']))
  })

  test('ends the calls that wait too, if KMS hangs', async () => {
    const { held, outcomes } = await start('eu-west-2', 200)
    await until(() => held.length === SOCKETS)
    vi.advanceTimersByTime(30_000)
    await until(() => outcomes.length === 200)
    expect(outcomes).toEqual(Array(200).fill('TimeoutError'))
  })
})
