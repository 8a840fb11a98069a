import { encrypt, rawAes, setWasmModule } from 'keybraid'
import core from 'keybraid/core.wasm'

setWasmModule(core)

export default {
  async fetch(request: Request, env: { KEY: string }): Promise<Response> {
    const keyring = rawAes({ namespace: 'edge', name: 'v1', key: { base64: env.KEY } })
    const { ciphertext } = await encrypt(keyring, await request.arrayBuffer())
    return new Response(ciphertext)
  },
}
