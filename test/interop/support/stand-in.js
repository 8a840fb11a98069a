// The in-memory KMS on loopback, for what moto cannot do. moto-gaps.test.js shows which calls those are.
import { once } from 'node:events'
import { createServer } from 'node:http'
import { buffer } from 'node:stream/consumers'
import { memoryKms } from 'keybraid/testing'
import { onTestFinished } from 'vitest'
import { REGION } from './moto.js'
import { kmsClient } from './peers.js'

/** Serves until the current test ends. `client` reaches it over HTTP, as the Python SDK does through `endpoint`. */
export async function serveStandIn() {
  const memory = memoryKms({ region: REGION })
  const server = createServer(async (request, response) => {
    const { method, headers } = request
    const reply = await memory.fetch(new Request(endpoint, { method, headers, body: await buffer(request) }))
    response.writeHead(reply.status, Object.fromEntries(reply.headers)).end(await reply.text())
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const endpoint = `http://127.0.0.1:${server.address().port}`
  onTestFinished(() => server.close().closeAllConnections())
  return { memory, endpoint, client: (region) => kmsClient(region, endpoint) }
}
