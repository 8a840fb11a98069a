import { posix } from 'node:path'
import type { MarkdownEnv, MarkdownRenderer } from 'vitepress'

/** Turns a fence that names a file of docs/snippets, and the output fence after it, into a `Snippet`. */
export function snippetFences(md: MarkdownRenderer): void {
  md.core.ruler.push('snippets', ({ tokens }) => {
    for (const [at, token] of tokens.entries()) {
      const path = token.type === 'fence' && /^ts (snippets\/\S+)$/.exec(token.info)?.[1]
      if (!path) continue
      const [output] = tokens[at + 1]?.info === 'text output' ? tokens.splice(at + 1, 1) : []
      const [source, expected] = [token, output].map((fence) => encodeURIComponent(fence?.content.trimEnd() ?? ''))
      token.type = 'html_block'
      token.content = `<Snippet path="${path}" source="${source}" expected="${expected}" />\n`
    }
  })
}

/** Pages link by paths in the repository. On the site, a link to a file that is no page becomes plain text. */
export function repositoryLinks(md: MarkdownRenderer): void {
  md.core.ruler.push('repository-links', ({ tokens, env }) => {
    const { relativePath = '' }: Partial<MarkdownEnv> = env
    // The text of this page comes from the root of the repository.
    const folder = relativePath === 'security.md' ? '.' : posix.join('docs', posix.dirname(relativePath))
    const inline = tokens.flatMap((token) => token.children ?? [])
    for (const [at, link] of inline.entries()) {
      const href = link.type === 'link_open' && link.attrGet('href')
      if (!href || /^(\w+:|#|\/)/.test(href)) continue
      const target = posix.join(folder, href).replace(/^SECURITY\.md/, 'docs/security.md')
      if (/^docs\/[^#]+\.md(#|$)/.test(target)) {
        link.attrSet('href', posix.relative(posix.join('docs', posix.dirname(relativePath)), target))
        continue
      }
      for (const end of [link, inline.slice(at).find(({ type }) => type === 'link_close')]) {
        if (end) Object.assign(end, { type: 'text', content: '' })
      }
    }
  })
}
