import { setWasmModule } from 'keybraid'
import core from 'keybraid/core.wasm'
import attempt from './attempt.js'

export default async function byHand() {
  const before = await attempt()
  setWasmModule(core)
  return { before, after: await attempt() }
}
