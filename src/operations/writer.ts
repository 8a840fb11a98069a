import { type Awaitable, after, throwIfAborted } from '../common/awaitable.js'
import type { Bytes } from '../common/bytes.js'
import { invalidArgument, KeybraidError, quote } from '../common/errors.js'
import { SIGNATURE_LENGTH, sign } from '../crypto/core.js'
import { cipherFor, hashFor } from '../crypto/engine.js'
import type { Cipher, Hash, SigningCurve } from '../crypto/hosts/host.js'
import { randomBytes, withOneDraw } from '../crypto/random.js'
import {
  checkFrameLength,
  FINAL_OVERHEAD,
  FINAL_PREFIX,
  frameAad,
  REGULAR_OVERHEAD,
  REGULAR_PREFIX,
  setSequence,
  writeFinalPrefix,
  writeRegularPrefix,
} from '../format/body.js'
import { filterContext, NO_CONTEXT, RESERVED_PREFIX } from '../format/context.js'
import { MAX_UINT32, writeSized } from '../format/fields.js'
import { type EncodedHeader, type Header, messageIdLength, writeHeader } from '../format/header.js'
import type { Suite } from '../format/suites.js'
import { sealHeader } from '../materials/header-auth.js'
import { encryptionSuite } from '../materials/policy.js'
import type { EncryptionMaterials, EncryptionSource } from '../materials/source.js'
import { inBatches } from './batches.js'
import { DEFAULT_FRAME_LENGTH, type Settings } from './settings.js'

/** Refuses what encrypting would refuse later, and returns the suite to use. */
export function checkEncryption(settings: Settings): Suite {
  for (const key of Object.keys(settings.context)) {
    if (!key.startsWith(RESERVED_PREFIX)) continue
    throw invalidArgument(`The context key ${quote(key)} starts with ${RESERVED_PREFIX}, which is reserved. Rename it.`)
  }
  for (const key of settings.requiredContextKeys) {
    if (Object.hasOwn(settings.context, key)) continue
    throw invalidArgument(`requiredContextKeys names ${quote(key)}, which is not in the context. Add the pair.`)
  }
  // What is written with some options can be read with them.
  checkFrameLength(settings.frameLength ?? DEFAULT_FRAME_LENGTH, settings.maxFrameLength)
  return encryptionSuite(settings.commitmentPolicy, settings.suite)
}

export function checkPlaintextLength(length: number, { maxPlaintextLength }: Settings): void {
  if (length <= maxPlaintextLength) return
  throw new KeybraidError(
    'LIMIT_EXCEEDED',
    `The plaintext is longer than maxPlaintextLength, ${maxPlaintextLength} bytes.`,
  )
}

/** Gets a data key and makes the header of a message of up to `plaintextLength` bytes. */
export function startMessage(
  source: EncryptionSource,
  settings: Settings,
  plaintextLength: number,
): Awaitable<MessageWriter> {
  const suite = checkEncryption(settings)
  throwIfAborted(settings.signal)
  const { context, commitmentPolicy: policy, maxWrappedKeys, signal, onEvent } = settings
  return withOneDraw(() => {
    const messageId = randomBytes(messageIdLength(suite))
    const pending = source({ context, suite, policy, maxWrappedKeys, plaintextLength, signal, onEvent })
    return after(pending, (materials) => {
      const { header, messageKey } = makeHeader(materials, suite, messageId, settings)
      const workload = { frameLength: header.header.frameLength, bodyLength: plaintextLength }
      const signer = suite.signature &&
        materials.signingKey && {
          curve: suite.signature,
          key: materials.signingKey,
          hash: hashFor(settings.engine, suite.signature),
        }
      return after(
        cipherFor(settings.engine, messageKey, workload),
        (cipher) => new MessageWriter(header, { messageKey, cipher, signer }, settings),
      )
    })
  })
}

function makeHeader(
  materials: EncryptionMaterials,
  suite: Suite,
  messageId: Bytes,
  settings: Settings,
): { header: EncodedHeader; messageKey: Bytes } {
  const required = new Set(settings.requiredContextKeys)
  const context =
    required.size === 0 ? materials.context : filterContext(materials.context, (key) => !required.has(key))
  const unstored = required.size === 0 ? NO_CONTEXT : filterContext(materials.context, (key) => required.has(key))
  const frameLength = settings.frameLength ?? DEFAULT_FRAME_LENGTH
  try {
    const header = writeHeader({ suite, messageId, context, wrappedKeys: materials.wrappedKeys, frameLength }, settings)
    return { header, messageKey: sealHeader(header, materials.dataKey, unstored) }
  } finally {
    materials.dataKey.fill(0)
  }
}

interface Keys {
  readonly messageKey: Bytes
  readonly cipher: Cipher
  readonly signer: { readonly curve: SigningCurve; readonly key: Bytes; readonly hash: Hash } | undefined
}

/** The writing half of the frame engine. One call runs at a time, and `out` must be zeroed memory. */
export class MessageWriter {
  readonly header: Header
  readonly headerBytes: Bytes
  readonly #frameLength: number
  readonly #messageId: Uint8Array
  readonly #keys: Keys
  readonly #settings: Settings
  #sequence = 1
  #closed = false

  constructor({ header, bytes }: EncodedHeader, keys: Keys, settings: Settings) {
    this.header = header
    this.headerBytes = bytes
    // Copies, because a stream's caller holds the header while frames are still being written.
    this.#frameLength = header.frameLength
    this.#messageId = header.messageId.slice()
    this.#keys = keys
    this.#settings = settings
    keys.signer?.hash.update(bytes)
  }

  /** How much of `length` bytes goes in regular frames. The final frame gets the rest, at least one byte. */
  regularPart(length: number): number {
    return Math.max(0, Math.ceil(length / this.#frameLength) - 1) * this.#frameLength
  }

  /** The room that {@link frames} needs. */
  framesLength(length: number): number {
    return length + (length / this.#frameLength) * REGULAR_OVERHEAD
  }

  /** The room that {@link end} needs. */
  endLength(length: number): number {
    const { signer } = this.#keys
    return length + FINAL_OVERHEAD + (signer ? 2 + SIGNATURE_LENGTH[signer.curve] : 0)
  }

  /** Writes `plaintext`, a whole number of frames long, as regular frames. */
  frames(plaintext: Bytes, out: Bytes, at: number): Awaitable<void> {
    if (plaintext.length === 0) return undefined
    const frameLength = this.#frameLength
    const { cipher, signer } = this.#keys
    const stride = frameLength + REGULAR_OVERHEAD
    const count = plaintext.length / frameLength
    const first = this.#sequence
    this.#sequence += count
    if (this.#sequence > MAX_UINT32) {
      throw new KeybraidError('LIMIT_EXCEEDED', `A message holds ${MAX_UINT32} frames. Use a larger frameLength.`)
    }
    const aad = frameAad(this.#messageId, 'regular', frameLength)
    return inBatches(
      {
        input: plaintext,
        count,
        frameLength,
        frame: (index) => {
          this.#checkOpen()
          const frameAt = at + index * stride
          const iv = writeRegularPrefix(out, frameAt, first + index)
          const content = plaintext.subarray(index * frameLength, (index + 1) * frameLength)
          return cipher.seal(iv, setSequence(aad, first + index), content, out, frameAt + REGULAR_PREFIX)
        },
        finished: (from, to) => signer?.hash.update(out.subarray(at + from * stride, at + to * stride)),
      },
      this.#settings,
    )
  }

  /** Writes `plaintext`, at most one frame long, as the final frame, and then the signature. */
  end(plaintext: Bytes, out: Bytes, at: number): Awaitable<void> {
    this.#checkOpen()
    const { cipher, signer } = this.#keys
    const iv = writeFinalPrefix(out, at, this.#sequence, plaintext.length)
    const aad = setSequence(frameAad(this.#messageId, 'final', plaintext.length), this.#sequence)
    const footerAt = at + plaintext.length + FINAL_OVERHEAD
    return after(cipher.seal(iv, aad, plaintext, out, at + FINAL_PREFIX), () => {
      if (!signer) return
      signer.hash.update(out.subarray(at, footerAt))
      writeSized(out, footerAt, sign(signer.curve, signer.key, signer.hash.digest()))
    })
  }

  /** Wipes the keys. */
  close(): void {
    this.#closed = true
    this.#keys.messageKey.fill(0)
    this.#keys.signer?.key.fill(0)
  }

  #checkOpen(): void {
    if (this.#closed) throw invalidArgument('The message was closed while it was being written.')
  }
}
