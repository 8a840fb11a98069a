import type { BytesLike } from '../common/bytes.js'
import { type Header, readHeader } from '../format/header.js'
import { messageBytes } from './input.js'
import type { Options } from './options.js'
import { checkSettings } from './settings.js'

/**
 * Reads a message's header without any key, so nothing in it is authenticated: do not base a security
 * decision on it. The start of a message is enough.
 */
export function inspect(message: string | BytesLike, options?: Options): Header {
  return readHeader(messageBytes(message), checkSettings(options, 'inspect')).header
}
