import { type BytesLike, sameBytes } from '../../common/bytes.js'
import { checkOptions } from '../../common/checks.js'
import { KeybraidError } from '../../common/errors.js'
import { toUtf8 } from '../../common/text.js'
import { builtIn, failAfter, generateLocally, unwrapFirst, wrongKey } from '../../contract/built-in.js'
import type { FullKeyring } from '../../contract/keyring.js'
import { type ContextOrder, checkContextOrder } from '../../format/context-order.js'
import type { WrappedKey } from '../../format/header.js'
import { AES_INFO_SUFFIX, aesKeyName, checkNames } from '../../format/key-names.js'
import { type Reading, readAesKey } from './aes-key.js'
import { aesUnwrap, aesWrap } from './aes-wrapped-key.js'

/** Options of {@link rawAes}. */
export interface RawAesOptions {
  /** A name for the place where the key is kept, such as `HSM_01`. It is stored unencrypted in the message. */
  namespace: string
  /**
   * The name of the key. It is stored unencrypted in the message. If this or `namespace` is empty, the keyring only
   * decrypts.
   */
  name: string
  /**
   * 16, 24 or 32 random bytes. They are copied, so the caller may zero its own. A key that was saved as
   * text goes in `{ base64 }` or `{ hex }`, as a string or as the file's bytes.
   */
  key: BytesLike | { base64: string | BytesLike } | { hex: string | BytesLike }
  /** @defaultValue `'bytes'` */
  contextOrder?: ContextOrder | undefined
}

const FEW_TRIES = 16

/** A keyring that wraps with AES-GCM under a key that you hold. Decrypting needs the same namespace and name. */
export function rawAes(options: RawAesOptions): FullKeyring {
  checkOptions(options, ['namespace', 'name', 'key', 'contextOrder'], 'rawAes')
  const { namespace, name, checkWritable } = checkNames(options, AES_INFO_SUFFIX)
  const order = checkContextOrder(options.contextOrder)
  const { key, otherReadings } = readAesKey(options.key)
  const own = { namespace, name: toUtf8(name), key }

  const wrap: FullKeyring['wrap'] = (dataKey, { context }) => {
    checkWritable()
    return [aesWrap(own, dataKey, context, order)]
  }
  const unwrap: FullKeyring['unwrap'] = (wrappedKeys, request) => {
    const mine = wrappedKeys.filter((wrappedKey) => {
      const keyName = wrappedKey.providerId === namespace && aesKeyName(wrappedKey)
      return keyName && sameBytes(keyName, own.name)
    })
    function open({ wrappedKey }: { wrappedKey: WrappedKey }): Uint8Array {
      const dataKey = aesUnwrap(key, wrappedKey, request.context)
      if (dataKey) return dataKey
      const meant = otherReadings().find((other) => aesUnwrap(other.key, wrappedKey, request.context)?.fill(0))
      throw meant ? misread(meant) : wrongKey()
    }
    if (mine.length > FEW_TRIES || request.tries) {
      return unwrapFirst(
        mine.map((wrappedKey) => ({ wrappedKey })),
        request,
        open,
      )
    }
    // A few tries need no turn of the event loop, so the answer needs no promise.
    const errors: unknown[] = []
    for (const wrappedKey of mine) {
      try {
        return { dataKey: open({ wrappedKey }), wrappedKey }
      } catch (error) {
        errors.push(error)
      }
    }
    return failAfter(errors)
  }
  return builtIn(
    { label: `raw-aes:${namespace}/${name}`, generate: generateLocally(wrap), wrap, unwrap },
    { kind: 'raw-aes' },
  )
}

function misread({ key, form }: Reading): Error {
  return new KeybraidError(
    'UNWRAP_FAILED',
    `The key is text, which the writer read another way, as ${key.length * 8} bits. Pass it as ${form}.`,
  )
}
