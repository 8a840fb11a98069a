import { checkOptions } from '../../common/checks.js'
import { invalidArgument, KeybraidError, quote } from '../../common/errors.js'
import { throwIfAborted } from '../../common/signals.js'
import { toBase64 } from '../../common/text.js'
import { randomBytes } from '../../crypto/random.js'
import type { BranchKey } from '../../keyrings/hierarchical/store.js'
import { checkVersion, storeCall } from '../../keyrings/hierarchical/store-call.js'
import { randomUuid } from '../../keyrings/hierarchical/uuid.js'
import { decryptionSource, encryptionSource } from '../../materials/source.js'
import { decrypt } from '../../operations/decrypt.js'
import { encrypt } from '../../operations/encrypt.js'
import type { DecryptionKeyring, EncryptionKeyring } from '../../operations/options.js'
import { branchKeyMessages } from './branch-key-messages.js'
import { addRow, checkKeyId, contextOf, createTable, findRow, type KeyRow } from './branch-key-table.js'
import { openTable, SQL_OPTIONS } from './database.js'
import type { SqlBranchKeyStore, SqlBranchKeyStoreOptions } from './types.js'

type Signal = AbortSignal | undefined

const KEY_LENGTH = 32

/**
 * A branch key store in a SQL table. Each version of a key is an ordinary message under `keyring`, so escrow,
 * failover, thresholds, `audit` and `rotate` all apply to it. It caches nothing: `hierarchical()` does that.
 *
 * @example
 * const store = sqlBranchKeyStore({ keyring: master, query, dialect: 'postgres' })
 * await store.createTable()
 * await store.createKey({ id: 'acme' })
 * const keyring = hierarchical({ store, branchKeyId: 'acme', ttlMs: 600_000 })
 */
export function sqlBranchKeyStore(options: SqlBranchKeyStoreOptions): SqlBranchKeyStore {
  checkOptions(options, ['keyring', ...SQL_OPTIONS], 'sqlBranchKeyStore')
  const keyring = checkMasterKeyring(options.keyring)
  const table = openTable(options, options.table ?? 'keybraid_branch_keys')

  async function rowOf(id: string, version?: string): Promise<KeyRow> {
    const row = await findRow(table, id, version === undefined ? 'active' : { version })
    if (row) return row
    const missing =
      version === undefined
        ? `branch key ${quote(id)}. Check the id, or create the key with createKey({ id }).`
        : `version ${version} of branch key ${quote(id)}. If the row was deleted, restore it from a backup.`
    throw invalidArgument(`The table ${quote(table.name)} has no ${missing}`)
  }

  async function read(id: string, wanted: string | undefined, signal: Signal): Promise<BranchKey> {
    const row = await rowOf(id, wanted)
    // The caller's id and version are checked, not the row's: a collation may have matched another row.
    const version = wanted ?? row.version
    const context = contextOf({ id, version, generation: row.generation })
    const subject = `Version ${quote(version)} of branch key ${quote(id)} in table ${quote(table.name)}`
    const { plaintext: key } = await decrypt(keyring, row.message, { context, signal }).catch((cause: unknown) => {
      if (!(cause instanceof KeybraidError) || cause.code === 'INVALID_KEYRING') throw cause
      throw new KeybraidError('UNWRAP_FAILED', `${subject} did not open. ${cause.message}`, { cause })
    })
    if (key.length === KEY_LENGTH) return { version, key }
    key.fill(0)
    throw new KeybraidError('UNWRAP_FAILED', `${subject} does not hold a key of ${KEY_LENGTH} bytes.`)
  }

  async function newRow(id: string, generation: number, signal: Signal): Promise<KeyRow> {
    const place = { id, generation, version: randomUuid() }
    const key = randomBytes(KEY_LENGTH)
    try {
      // The default suite signs, so someone who can only decrypt this message cannot put another key in it.
      const { ciphertext } = await encrypt(keyring, key, { context: contextOf(place), signal })
      throwIfAborted(signal)
      return { ...place, message: toBase64(ciphertext) }
    } finally {
      key.fill(0)
    }
  }

  async function create(id: string, signal: Signal) {
    const oldest = await findRow(table, id, 'oldest')
    if (oldest) return { id, version: ownRow(oldest, id).version }
    return { id, version: await addRow(table, await newRow(id, 1, signal)) }
  }

  /** After a lost race it tries the next generation. The winner's version will not do: its keyring may be an old one. */
  async function rotate(id: string, signal: Signal) {
    for (let { generation } = ownRow(await rowOf(id), id); ; generation++) {
      if (!Number.isSafeInteger(generation + 1)) {
        throw invalidArgument(
          `The newest row of branch key ${quote(id)} in table ${quote(table.name)} has a damaged generation. ` +
            'Restore the row from a backup.',
        )
      }
      const row = await newRow(id, generation + 1, signal)
      if ((await addRow(table, row)) === row.version) return { id, version: row.version }
    }
  }

  function ownRow(row: KeyRow, id: string): KeyRow {
    if (row.id === id) return row
    throw invalidArgument(
      `The table ${quote(table.name)} takes the ids ${quote(id)} and ${quote(row.id)} as equal. ` +
        'Give its id column the type that createTable() uses.',
    )
  }

  return Object.freeze<SqlBranchKeyStore>({
    getActive: (id, call) => storeCall('getActive', call, (signal) => read(checkKeyId(id), undefined, signal)),
    getVersion: (id, version, call) =>
      storeCall('getVersion', call, (signal) => read(checkKeyId(id), checkVersion(version), signal)),
    createTable: (call) => storeCall('createTable', call, () => createTable(table)),
    createKey: (call) => storeCall('createKey', call, (signal) => create(newId(call?.id), signal), ['id']),
    rotateKey: (id, call) => storeCall('rotateKey', call, (signal) => rotate(checkKeyId(id), signal)),
    messages: () => branchKeyMessages(table),
  })
}

const newId = (chosen: unknown): string => (chosen === undefined ? randomUuid() : checkKeyId(chosen))

/** One of the two abilities is enough here. `encrypt` and `decrypt` each check their own when they are called. */
function checkMasterKeyring(keyring: EncryptionKeyring | DecryptionKeyring): EncryptionKeyring & DecryptionKeyring {
  try {
    encryptionSource(keyring)
  } catch {
    decryptionSource(keyring)
  }
  return keyring as EncryptionKeyring & DecryptionKeyring
}
