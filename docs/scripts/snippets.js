// A snippet's source is its file in docs/snippets. Its page holds a copy, so that the page also reads as plain
// Markdown, in a fence that names the file. A fence marked "text output" right after it is what it must print.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { docs } from './prepare.js'

const FENCES = /^```ts (snippets\/\S+)\n(.*?)^```\n(?:\n```text output\n(.*?)^```\n)?/gms

const read = (path) => readFileSync(join(docs, path), 'utf8').replaceAll('\r\n', '\n')
const pages = () => readdirSync(docs).filter((name) => name.endsWith('.md'))

/** Every snippet that a page shows. `platform` is its folder, or 'browser' for those with a Run button. */
export function listSnippets() {
  return pages().flatMap((page) =>
    Array.from(read(page).matchAll(FENCES), ([, path, shown, output]) => {
      const platform = path.match(/^snippets\/(\w+)\//)?.[1] ?? 'browser'
      return { page, path, platform, shown, output }
    }),
  )
}

export function checkPages() {
  const stale = listSnippets().filter(({ path, shown }) => shown !== read(path))
  if (stale.length === 0) return
  const list = stale.map(({ page, path }) => `\n  ${page} differs from ${path}`).join('')
  throw new Error(`Edit snippets in docs/snippets, then run \`node docs/run.js sync\`.${list}`)
}

export function syncPages() {
  for (const { page, path, shown } of listSnippets()) {
    const source = read(path)
    if (source === shown) continue
    writeFileSync(
      join(docs, page),
      read(page).replace(`${path}\n${shown}`, () => `${path}\n${source}`),
    )
  }
}
