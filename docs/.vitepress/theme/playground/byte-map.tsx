import { type Field, PARTS, toHex } from './fields.js'

const BYTES_SHOWN = 12

/** A message to scale, and then field by field. */
export function ByteMap({ fields }: { fields: readonly Field[] }) {
  const lengthOf = (wanted: string) =>
    fields.reduce((sum, { part, bytes }) => sum + (part === wanted ? bytes.length : 0), 0)
  return (
    <div class="kb-map">
      <div class="kb-strip" aria-hidden="true">
        {fields.map(({ part, name, bytes }) => (
          <span data-part={part} title={name} style={{ flexGrow: bytes.length }} />
        ))}
      </div>
      <div class="kb-legend">
        {Object.entries(PARTS).map(([part, name]) => (
          <span data-part={part}>{`${name} ${lengthOf(part)} B`}</span>
        ))}
      </div>
      <table>
        <thead>
          <tr>
            <th>At</th>
            <th>Bytes</th>
            <th>Field</th>
            <th>Value</th>
          </tr>
        </thead>
        <tbody>
          {fields.map(({ part, name, at, bytes, meaning }) => (
            <tr data-part={part}>
              <td>{at}</td>
              <td>{bytes.length}</td>
              <td>{name}</td>
              <td class={['kb-text', { hex: !meaning }]}>
                {meaning ?? `${toHex(bytes.subarray(0, BYTES_SHOWN))}${bytes.length > BYTES_SHOWN ? ' …' : ''}`}
              </td>
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  )
}
