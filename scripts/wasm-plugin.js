import { readFileSync } from 'node:fs'

const CORE = new URL('../wasm/core.wasm', import.meta.url)
const INLINED = '\0core-base64'

/** Resolves the three ways in which src/crypto/platforms imports the core. For Rolldown and Vite. */
export function wasmPlugin() {
  return {
    name: 'keybraid-wasm',
    enforce: 'pre',
    resolveId(source) {
      const [, form] = source.match(/\/core\.wasm\?(\w+)$/) ?? []
      if (form === 'base64') return INLINED
      // These stay imports of dist/core.wasm, for the runtime's own bundler to compile.
      if (form === 'compiled') return { id: '../core.wasm', external: true }
      if (form === 'module') return { id: '../core.wasm?module', external: true }
    },
    load(id) {
      if (id === INLINED) return `export default '${readFileSync(CORE, 'base64')}'`
    },
  }
}
