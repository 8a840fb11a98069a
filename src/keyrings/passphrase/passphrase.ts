import { checkOptions, checkText } from '../../common/checks.js'
import { invalidArgument, KeybraidError } from '../../common/errors.js'
import { fromUtf8, toUtf8 } from '../../common/text.js'
import { builtIn, generateLocally, unwrapFirst, wrongKey } from '../../contract/built-in.js'
import { LIMITED_NAME, MAX_KEYS_PER_NAME } from '../../contract/composition.js'
import type { FullKeyring } from '../../contract/keyring.js'
import { randomBytes } from '../../crypto/random.js'
import { type ContextOrder, checkContextOrder } from '../../format/context-order.js'
import { AES_INFO_SUFFIX, aesKeyName, checkFieldText } from '../../format/key-names.js'
import { type AesKey, aesUnwrap, aesWrap } from '../aes/aes-wrapped-key.js'
import { checkCost, checkDemand, type PassphraseCost } from './cost.js'
import { deriverFor } from './derivation.js'
import { formatRecipe, NAMESPACE, parseRecipe, RECIPE_ROOM, type Recipe, SALT_LENGTH } from './key-name.js'

/** What is left of a file that was decoded in the wrong encoding: U+FFFD, or a byte-order mark read as Latin-1. */
const GARBLED = /\ufffd|^(\xff\xfe|\xfe\xff|\xef\xbb\xbf)/

/** Options of {@link passphrase}. */
export interface PassphraseOptions {
  /** The name of the passphrase. It is stored unencrypted in the message. */
  name: string
  /** Anyone who has a message can try to guess it offline, so make it long and random. Case and spaces count. */
  passphrase: string
  /**
   * The cost with which this keyring encrypts. It decrypts messages of up to this cost, or four times the default if
   * that is more.
   */
  cost?: PassphraseCost | undefined
  /** @defaultValue `'bytes'` */
  contextOrder?: ContextOrder | undefined
}

/**
 * A keyring whose AES key is derived from a passphrase by Argon2id. The first use blocks the thread for a fraction of a
 * second. Later uses do not, so reuse the keyring. It is `UNSUPPORTED` in Cloudflare Workers.
 */
export function passphrase(options: PassphraseOptions): FullKeyring {
  checkOptions(options, ['name', 'passphrase', 'cost', 'contextOrder'], 'passphrase')
  const name = checkFieldText(options.name, 'name', RECIPE_ROOM + AES_INFO_SUFFIX)
  const cost = checkCost(options.cost)
  const order = checkContextOrder(options.contextOrder)
  const derive = deriverFor(readPassphrase(options.passphrase))
  // Messages may exist under such a passphrase, so it is not refused.
  const garbled = GARBLED.test(options.passphrase)

  let ownRecipe: Recipe | undefined
  // Outside the cache, where reading many messages would evict it.
  let own: AesKey | undefined
  const wrap: FullKeyring['wrap'] = async (dataKey, { context, signal }) => {
    // Drawn now rather than at construction, since workerd gives no randomness at a module's top level.
    ownRecipe ??= { cost, salt: randomBytes(SALT_LENGTH) }
    own ??= { namespace: NAMESPACE, name: toUtf8(name + formatRecipe(ownRecipe)), key: await derive(ownRecipe, signal) }
    return [aesWrap(own, dataKey, context, order)]
  }

  const unwrap: FullKeyring['unwrap'] = (wrappedKeys, request) => {
    const mine = wrappedKeys.flatMap((wrappedKey) => {
      const keyName = wrappedKey.providerId === NAMESPACE && aesKeyName(wrappedKey)
      const recipe = keyName && parseRecipe(fromUtf8(keyName) ?? '', name)
      return recipe ? [{ wrappedKey, recipe }] : []
    })
    const demanded = new Set<string>()
    async function open({ wrappedKey, recipe }: (typeof mine)[number]): Promise<Uint8Array> {
      checkDemand(recipe.cost, cost)
      const id = formatRecipe(recipe)
      if (demanded.size === MAX_KEYS_PER_NAME && !demanded.has(id)) throw tooManyDerivations()
      demanded.add(id)
      const dataKey = aesUnwrap(await derive(recipe, request.signal), wrappedKey, request.context)
      if (!dataKey) throw garbled ? wronglyDecoded() : wrongKey('passphrase')
      return dataKey
    }
    return unwrapFirst(mine, request, open)
  }
  const label = `passphrase:${name}`
  return builtIn(
    { label, generate: generateLocally(wrap), wrap, unwrap, [LIMITED_NAME]: label },
    { kind: 'passphrase' },
  )
}

function readPassphrase(value: unknown): Uint8Array {
  const text = checkText(value, 'passphrase')
  // Kept, these would make a key that nobody could type when it was needed. Dropped, they would be a guess.
  if (text.includes('\0')) {
    // No decoder is named, because the wrong byte order would give a passphrase that passes and cannot be typed.
    throw invalidArgument(
      'passphrase has a NUL, as a UTF-16 file does when it is read as UTF-8. Save the file as UTF-8, and trim() its text.',
    )
  }
  if (/^\ufeff|[\r\n]$/.test(text)) {
    throw invalidArgument(
      'passphrase has a byte-order mark or a final line break, as text from a file does. trim() it.',
    )
  }
  return toUtf8(text.normalize('NFC'))
}

function wronglyDecoded(): KeybraidError {
  return new KeybraidError(
    'UNWRAP_FAILED',
    'Its wrapped key did not open, and the passphrase looks wrongly decoded, as a file in UTF-16 or a Windows code page does when it is read as UTF-8.',
  )
}

function tooManyDerivations(): KeybraidError {
  return new KeybraidError(
    'LIMIT_EXCEEDED',
    `Only the first ${MAX_KEYS_PER_NAME} passphrases of one name in a message are tried. Give each its own name.`,
  )
}
