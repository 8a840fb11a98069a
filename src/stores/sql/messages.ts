import { sameBytes } from '../../common/bytes.js'
import { checkInteger, checkOptions } from '../../common/checks.js'
import { invalidArgument, kindOf } from '../../common/errors.js'
import type { Context } from '../../format/context.js'
import { type Cell, Column, type ColumnSettings, type Stored, sameId } from './column.js'
import { openTable, type Row, SQL_OPTIONS } from './database.js'
import type { RowId } from './dialects.js'
import type { SqlMessage, SqlMessagesOptions } from './types.js'

export const DEFAULT_PAGE_SIZE = 100

/** What a row says about its message. */
interface RowReader<Id> {
  id(row: Row): Id
  context(row: Row): Context | undefined
  /** Rejects if a new message must not be stored. */
  check?(next: Stored): Promise<void>
}

/**
 * The messages in one column, for `audit` and `rotate`. Rows are read a page at a time in the order of `id`, and a
 * `NULL` is left out. A row is updated only if it still holds the old message, so your application can keep writing.
 * No transaction is opened. The update fires the table's triggers, as any other does.
 *
 * A message's `id` is the row's id as the driver returns it, or a `bigint` if the driver rounded it.
 *
 * @example
 * const messages = sqlMessages({ query, dialect: 'postgres', table: 'customers', id: 'id', column: 'email' })
 * const { ok } = await rotate(keyring, messages)
 */
export function sqlMessages<TableRow = Record<string, unknown>>(
  options: SqlMessagesOptions<TableRow>,
): AsyncIterable<SqlMessage> {
  checkOptions(options, [...SQL_OPTIONS, 'id', 'column', 'context', 'pageSize'], 'sqlMessages')
  const { id, column, context } = options
  if (context !== undefined && typeof context !== 'function') {
    throw invalidArgument(`context must be a function of the row, but is ${kindOf(context)}.`)
  }
  const table = openTable(options, options.table)
  const pageSize = checkInteger(options.pageSize ?? DEFAULT_PAGE_SIZE, 'pageSize', 1, 100_000)
  const messages = columnMessages(
    { table, id, column, pageSize, wholeRows: context !== undefined },
    { id: (row) => row[id], context: (row) => context?.(row as TableRow) },
  )
  if (id === column) throw invalidArgument('id and column must name different columns.')
  return messages
}

export function columnMessages<Id>(settings: ColumnSettings, reader: RowReader<Id>): AsyncIterable<SqlMessage<Id>> {
  const column = new Column(settings)
  const { pageSize } = settings
  return {
    async *[Symbol.asyncIterator]() {
      await column.checkNoNullIds()
      let from: RowId | undefined
      do {
        const cells = await column.page(from)
        const next = cells[pageSize]?.id
        // Each page starts at a row that the last one did not hand out, so equal ids are never stepped over.
        if (from && next && sameId(from, next)) throw column.badId('has the same value in two rows')
        for (const cell of cells.slice(0, pageSize)) yield rowMessage(column, reader, cell, from)
        from = next
      } while (from)
    },
  }
}

function rowMessage<Id>(column: Column, reader: RowReader<Id>, listed: Cell, page: RowId | undefined): SqlMessage<Id> {
  const { id } = listed
  let cell = listed
  /** Whether `cell` came from the database after the last `read`, so that the next one needs no query. */
  let unread = true

  /** Reads the row again. False if it is gone, or its column is now NULL. */
  async function refresh(): Promise<boolean> {
    const found = await column.find(id)
    if (found) cell = found
    // If its page still lists the row, then it is the lookup that failed, and the row must not count as gone.
    else if ((await column.page(page)).some((other) => sameId(other.id, id) && holds(other, column.messageOf(cell)))) {
      throw column.badId('has a value that does not find its own row')
    }
    return found !== undefined
  }

  function holds(other: Cell, message: Stored): boolean {
    const stored = column.messageOf(other)
    if (typeof stored !== 'string') return typeof message !== 'string' && sameBytes(stored, message)
    // A char(n) column adds or removes spaces at the end.
    return typeof message === 'string' && stored.trimEnd() === message.trimEnd()
  }

  return {
    id: reader.id(listed.row),
    get context() {
      return reader.context(cell.row)
    },
    async read() {
      if (!unread && !(await refresh())) return undefined
      unread = false
      return column.messageOf(cell)
    },
    async replace(next, previous) {
      await reader.check?.(next)
      unread = false
      if (await column.update(id, next, previous)) return true
      // Another writer was first, or the driver does not say what an UPDATE changed. The row tells which.
      if (!(await refresh())) return false
      if (holds(cell, next)) return true
      if (holds(cell, previous)) throw column.notUpdated()
      return false
    },
  }
}
