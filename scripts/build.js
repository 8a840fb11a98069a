// Builds dist/: the same source once for each platform, and its declarations.
import { execFileSync } from 'node:child_process'
import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { build } from 'rolldown'
import { wasmPlugin } from './wasm-plugin.js'

process.chdir(fileURLToPath(new URL('..', import.meta.url)))
const manifest = JSON.parse(readFileSync('package.json', 'utf8'))
const packages = Object.keys({ ...manifest.dependencies, ...manifest.peerDependencies })
const entries = Object.keys(manifest.exports)
  .filter((path) => /^\.(\/\w+)?$/.test(path))
  .map((path) => path.slice(2) || 'index')

const TARGETS = [
  { platform: 'node', format: 'esm' },
  { platform: 'node', format: 'cjs' },
  { platform: 'web', format: 'esm' },
  { platform: 'web', format: 'cjs' },
  { platform: 'workerd', format: 'esm' },
  { platform: 'edge-light', format: 'esm' },
]

function bundle({ platform, format }) {
  const extension = format === 'esm' ? 'js' : 'cjs'
  return build({
    input: Object.fromEntries(entries.map((name) => [name, `src/${name}.ts`])),
    platform: platform === 'node' ? 'node' : 'neutral',
    external: (id) => id.startsWith('node:') || packages.some((name) => id === name || id.startsWith(`${name}/`)),
    makeAbsoluteExternalsRelative: false,
    tsconfig: false,
    resolve: {
      alias: { '#platform': resolve(`src/crypto/platforms/${platform}.ts`) },
      extensionAlias: { '.js': ['.ts', '.js'] },
    },
    transform: { target: 'es2022' },
    plugins: [wasmPlugin()],
    output: {
      dir: `dist/${platform}`,
      format,
      entryFileNames: `[name].${extension}`,
      chunkFileNames: `shared-[hash].${extension}`,
      comments: { jsdoc: false },
    },
  })
}

rmSync('dist', { recursive: true, force: true })
await Promise.all(TARGETS.map(bundle))
cpSync('wasm/core.wasm', 'dist/core.wasm')

execFileSync(process.execPath, [createRequire(import.meta.url).resolve('typescript/bin/tsc')], { stdio: 'inherit' })
// TypeScript takes a declaration's module format from the nearest package.json.
cpSync('dist/types', 'dist/types-cjs', { recursive: true })
writeFileSync('dist/types-cjs/package.json', '{ "type": "commonjs" }\n')
