// @aws-crypto/client-node sorts the context with localeCompare inside its raw AES and hierarchical
// keyrings, where the format says UTF-8 byte order. These functions read and write both.
import { type Bytes, sameBytes } from '../common/bytes.js'
import { checkChoice } from '../common/checks.js'
import { byUtf8, type Context, serializeContext, serializePairs } from '../format/context.js'

/**
 * How a keyring sorts the context that it binds. `'bytes'` is the specification's order. `'locale'`
 * writes for `@aws-crypto/client-node` readers that lack `utf8Sorting: true`. Both are always read.
 */
export type ContextOrder = 'bytes' | 'locale'

export function checkContextOrder(value: unknown): ContextOrder {
  return checkChoice(value ?? 'bytes', 'contextOrder', ['bytes', 'locale'])
}

function inLocale(context: Context, locale: string | undefined): Bytes {
  const { compare } = new Intl.Collator(locale)
  return serializePairs(Object.entries(context).sort((a, b) => compare(a[0], b[0]) || byUtf8(a, b)))
}

export function orderedContext(context: Context, order: ContextOrder): Bytes {
  // A fixed locale, so that what one machine writes does not depend on its settings.
  return order === 'bytes' ? serializeContext(context) : inLocale(context, 'en')
}

/** Calls `open` with the context in byte order, then in each other order that a writer may have used. */
export function inAnyOrder<T>(context: Context, open: (serialized: Bytes) => T | undefined): T | undefined {
  const canonical = serializeContext(context)
  let opened = open(canonical)
  if (opened !== undefined || Object.keys(context).length < 2) return opened
  const tried = [canonical]
  // Writers that sorted the header by their own locale left that order in it, which comes last here.
  for (const other of [
    inLocale(context, 'en'),
    inLocale(context, undefined),
    serializePairs(Object.entries(context)),
  ]) {
    if (opened === undefined && !tried.some((bytes) => sameBytes(bytes, other))) opened = open(other)
    tried.push(other)
  }
  return opened
}
