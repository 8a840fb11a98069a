// A stream that `encryptFile` or `decryptFile` reads. A spent stream reads as empty, or as the rest of its data. So a
// retry with one would put a sound message of the wrong data in place of the file.
import { finished, Readable, type Transform } from 'node:stream'
import { ReadableStream } from 'node:stream/web'
import { ignore } from '../common/awaitable.js'
import { invalidArgument } from '../common/errors.js'

export type Source = AsyncIterable<Uint8Array | string>

/** For the sources that do not show whether they have been read. */
const spent = new WeakSet<object>()
/** The Node streams that have given a chunk to a call. Calls can share one, if they all come before that. */
const begun = new WeakSet<object>()

/** Older streams, such as those of readable-stream 3, have no `readableEnded`. */
type NodeStream = Readable & { readonly _readableState?: { readonly endEmitted: boolean } }

const isNodeStream = (from: Source): from is NodeStream => 'pipe' in from && 'on' in from

function refuseIf(isSpent: boolean): void {
  if (isSpent) throw invalidArgument('The input stream has already been read. Open a new one for each call.')
}

/** Gives what to pipe into `into`. Throws if the source has been read. */
export function take(from: Source, into: Transform): Source {
  if (from instanceof ReadableStream) return takeWebStream(from, into)
  return isNodeStream(from) ? takeNodeStream(from, into) : takeIterable(from)
}

/** Call this when the transfer has ended. */
export function markSpent(from: Source): void {
  if (isNodeStream(from) && from.readableEnded === undefined) spent.add(from)
}

function takeWebStream(from: ReadableStream<Uint8Array>, into: Transform): Source {
  refuseIf(Readable.isDisturbed(from as never))
  // `pipeline` would not cancel one that has stalled, and `Readable.fromWeb` takes a null chunk for the end.
  const reader = from.getReader()
  into.once('close', () => reader.cancel(into.errored).catch(ignore))
  return { [Symbol.asyncIterator]: () => ({ next: () => reader.read() as Promise<IteratorResult<Uint8Array>> }) }
}

function takeNodeStream(from: NodeStream, into: Transform): Source {
  refuseIf(from.readableEnded ?? (spent.has(from) || from._readableState?.endEmitted === true))
  refuseIf(begun.has(from) && !from.destroyed)
  // A listener for `data` would start some kinds of stream before they are piped.
  const write = into.write
  into.write = (...given: unknown[]): boolean => {
    begun.add(from)
    return Reflect.apply(write, into, given)
  }
  // `pipeline` would wait for ever if the stream is destroyed after its last write, while some data is still unread.
  finished(from, { writable: false }, (error) => error && from.destroyed && into.destroy(error))
  return from
}

/** An object that gives a new iterator each time can be read again, unless it is a cursor or another web stream. */
function takeIterable(from: Source): Source {
  refuseIf(spent.has(from))
  const iterator = from[Symbol.asyncIterator]()
  refuseIf(spent.has(iterator))
  spent.add('next' in from || 'getReader' in from ? from : iterator)
  return { [Symbol.asyncIterator]: () => iterator }
}
