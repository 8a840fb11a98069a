/** An error as a line of text, with the code of a `KeybraidError`. */
export function describeError(error: unknown): string {
  if (!(error instanceof Error)) return String(error)
  const code = 'code' in error && typeof error.code === 'string' ? ` [${error.code}]` : ''
  return `${error.name}${code}: ${error.message}`
}

/** A value as a console would show it. */
export function describe(value: unknown, depth = 0): string {
  if (typeof value === 'string') return depth === 0 ? value : JSON.stringify(value)
  if (typeof value === 'function') return `[Function ${value.name}]`
  if (typeof value !== 'object' || value === null || value instanceof Date) return String(value)
  if (value instanceof Error) return describeError(value)
  const name = value.constructor?.name ?? 'Object'
  if (depth > 4) return `[${name}]`
  if (value instanceof Uint8Array) {
    return `${name}(${value.length}) [ ${value.subarray(0, 16).join(', ')}${value.length > 16 ? ', ...' : ''} ]`
  }
  const isList = Array.isArray(value) || value instanceof Map || value instanceof Set
  const items = isList
    ? Array.from(value as Iterable<unknown>, (item) => describe(item, depth + 1))
    : Object.entries(value).map(([key, item]) => `${key}: ${describe(item, depth + 1)}`)
  const line = items.join(', ')
  const body = line.length > 72 ? `${`\n${items.join(',\n')}`.replaceAll('\n', '\n  ')}\n` : line && ` ${line} `
  return `${name === 'Object' || name === 'Array' ? '' : `${name} `}${isList ? `[${body}]` : `{${body}}`}`
}
