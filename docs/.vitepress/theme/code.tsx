const TOKENS = new RegExp(
  [
    /(?<comment>\/\/.*|\/\*[\s\S]*?\*\/)/,
    /(?<string>'(?:\\.|[^'\\\n])*'|"(?:\\.|[^"\\\n])*"|`(?:\\.|[^`\\])*`)/,
    /(?<keyword>(?:as|async|await|catch|class|const|default|else|export|finally|for|from|function|if|import|instanceof|interface|let|new|of|return|throw|try|type|while)(?=\s))/,
    /(?<literal>(?:\d\w*|true|false|undefined|null)\b)/,
    /(?<call>[\w$]+(?=\())/,
    /[\w$]+|[\s\S]/,
  ]
    .map(({ source }) => source)
    .join('|'),
  'g',
)

/** Highlighted TypeScript. It is redrawn at each keystroke, which the build's highlighter is too large to ship for. */
export function Code({ source }: { source: string }) {
  const runs: { kind: string | undefined; text: string }[] = []
  for (const { 0: text, groups = {} } of source.matchAll(TOKENS)) {
    const kind = Object.keys(groups).find((name) => groups[name])
    const last = runs.at(-1)
    if (last && last.kind === kind) last.text += text
    else runs.push({ kind, text })
  }
  return <pre class="kb-code">{runs.map(({ kind, text }) => (kind ? <span class={kind}>{text}</span> : text))}</pre>
}
Code.props = ['source']
