// The rows of a branch key table, for `audit` and `rotate`.
import { fromUtf8 } from '../../common/text.js'
import { inspectThreshold } from '../../compose/threshold/inspect.js'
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
  if (await opensWithout(table, inspect(next).wrappedKeys)) return
  throw invalidKeyring(
    "This row could be opened only with a branch key of the same table, so it was not stored. Rotate the store's messages with its master keyring.",
  )
}

async function opensWithout(table: Table, wrappedKeys: readonly WrappedKey[]): Promise<boolean> {
  for (const wrappedKey of wrappedKeys) {
    if (!(await needsTable(table, wrappedKey))) return true
  }
  return false
}

async function needsTable(table: Table, wrappedKey: WrappedKey): Promise<boolean> {
  const split = inspectThreshold(wrappedKey)
  if (!split) return isInTable(table, wrappedKey)
  let shares = 0
  for (const member of split.members) if (await opensWithout(table, member)) shares++
  return shares < split.required
}

async function isInTable(table: Table, wrappedKey: WrappedKey): Promise<boolean> {
  const id = wrappedKey.providerId === PROVIDER_ID && fromUtf8(wrappedKey.providerInfo)
  const version = id && versionOf(wrappedKey)
  return Boolean(id && version && (await findRow(table, id, { version })))
}
