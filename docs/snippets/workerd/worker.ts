import { decrypt, encryptStream, KeybraidError, rawAes } from 'keybraid'

export default {
  async fetch(request: Request, env: { KEY: string }): Promise<Response> {
    const keyring = rawAes({ namespace: 'edge', name: 'v1', key: { base64: env.KEY } })
    if (new URL(request.url).pathname === '/encrypt') {
      const body = request.body ?? new Blob([]).stream()
      return new Response(body.pipeThrough(encryptStream(keyring)))
    }
    try {
      const { plaintext } = await decrypt(keyring, await request.arrayBuffer())
      return new Response(plaintext)
    } catch (error) {
      if (!(error instanceof KeybraidError)) throw error
      return new Response(error.code, { status: 400 })
    }
  },
}
