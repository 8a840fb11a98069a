// The rows of a branch key table, for `audit` and `rotate`.
import { fromUtf8 } from '../../common/text.js'
import { invalidKeyring } from '../../contract/abilities.js'
import type { WrappedKey } from '../../format/header.js'
import { PROVIDER_ID, versionOf } from '../../keyrings/hierarchical/branch-wrapped-key.js'
import { inspect } from '../../operations/inspect.js'
import { contextOf, findRow, toKeyRow } from './branch-key-table.js'
import type { Stored } from './column.js'
import type { Row, Table } from './database.js'
import { columnMessages, DEFAULT_PAGE_SIZE } from './messages.js'
import type { SqlBranchKeyStore } from './types.js'

export function branchKeyMessages(table: Table): ReturnType<SqlBranchKeyStore['messages']> {
  return columnMessages(
    { table, id: 'version', column: 'message', wholeRows: true, pageSize: DEFAULT_PAGE_SIZE },
    { id: nameOf, context: (row) => contextOf(toKeyRow(row)), check: (next) => checkOuterKey(table, next) },
  )
}

function nameOf(row: Row): { id: string; version: string } {
  const { id, version } = toKeyRow(row)
  return { id, version }
}

/** A row under this table's own keys would still read back, from the keyring's cache. After a restart, it is lost. */
async function checkOuterKey(table: Table, next: Stored): Promise<void> {
  for (const wrappedKey of inspect(next).wrappedKeys) if (!(await isInTable(table, wrappedKey))) return
  throw invalidKeyring(
    "Only branch keys of the same table could open this row, so it was not stored. Rotate the store's messages with its master keyring.",
  )
}

async function isInTable(table: Table, wrappedKey: WrappedKey): Promise<boolean> {
  const id = wrappedKey.providerId === PROVIDER_ID && fromUtf8(wrappedKey.providerInfo)
  const version = id && versionOf(wrappedKey)
  return Boolean(id && version && (await findRow(table, id, { version })))
}
