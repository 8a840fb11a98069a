import { checkInteger, checkOptions, MAX_DELAY_MS } from '../common/checks.js'
import { checkKeyring, invalidKeyring, RULES } from '../keyrings/rules.js'
import { type Entry, multiKeyring, type Role } from './multi-keyring.js'
import type { Fact, MemberOptions, KeyringBuilder as TypedBuilder } from './types.js'

const NEEDS = { generator: 'generate', child: 'wrap', decryptOnly: 'unwrap' } as const

/** Entries from last to first, so that adding one copies nothing. */
interface Chain {
  readonly entry: Entry
  readonly previous: Chain | undefined
}

class Builder {
  #chain: Chain | undefined
  #hasGenerator = false

  constructor() {
    Object.freeze(this)
  }

  generator(keyring: unknown, options?: MemberOptions): Builder {
    if (this.#hasGenerator) throw invalidKeyring(RULES.secondGenerator)
    return this.#add('generator', keyring, options)
  }

  child(keyring: unknown, options?: MemberOptions): Builder {
    return this.#add('child', keyring, options)
  }

  decryptOnly(keyring: unknown, options?: MemberOptions): Builder {
    return this.#add('decryptOnly', keyring, options)
  }

  build(): object {
    if (!this.#chain) throw invalidKeyring(RULES.empty)
    const entries: Entry[] = []
    for (let link: Chain | undefined = this.#chain; link; link = link.previous) entries.push(link.entry)
    return multiKeyring(entries.reverse())
  }

  #add(role: Role, candidate: unknown, options: MemberOptions = {}): Builder {
    const keyring = checkKeyring(candidate, NEEDS[role], role)
    checkOptions(options, ['timeoutMs'], `.${role}()`)
    const { timeoutMs } = options
    if (timeoutMs !== undefined) checkInteger(timeoutMs, 'timeoutMs', 1, MAX_DELAY_MS)
    const next = new Builder()
    next.#chain = { entry: { role, keyring, timeoutMs }, previous: this.#chain }
    next.#hasGenerator = this.#hasGenerator || role === 'generator'
    return next
  }
}

export type KeyringBuilder<Known extends Fact = never> = TypedBuilder<Known>

/**
 * Starts an empty builder.
 *
 * @example
 * const keyring = new KeyringBuilder().generator(kms({ keyId })).child(escrow).build()
 */
export const KeyringBuilder = Builder as unknown as new () => TypedBuilder<'tracked'>
