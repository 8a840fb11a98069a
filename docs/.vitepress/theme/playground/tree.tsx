import type { VNode } from 'vue'
import { withValue } from '../events.js'
import type { Outcomes } from './keyring.js'
import { type Key, KINDS, type Kind, type Member, newGroup, newKey, ROLES, type Role } from './model.js'

function keyControls(key: Key, outcomes: Outcomes): VNode[] {
  const outcome = outcomes.get(key.id) ?? 'not tried'
  return [
    <label class="kb-switch">
      <input type="checkbox" checked={key.on} onChange={() => (key.on = !key.on)} />
      {KINDS[key.kind]}
    </label>,
    <input type="text" aria-label="Key name" value={key.name} onInput={withValue((name) => (key.name = name))} />,
    <span class="kb-outcome" data-outcome={outcome}>
      {outcome}
    </span>,
  ]
}

/** The members of one builder, which it edits in place. */
export function Tree({ members, outcomes }: { members: Member[]; outcomes: Outcomes }): VNode {
  return (
    <div class="kb-tree">
      {members.map((member, at) => (
        <div class="kb-branch" key={member.id}>
          <div class="kb-member">
            <select aria-label="Role" value={member.role} onChange={withValue<Role>((role) => (member.role = role))}>
              {Object.entries(ROLES).map(([role, name]) => (
                <option value={role}>{name}</option>
              ))}
            </select>
            {member.kind === 'group' ? <span class="kb-group">Multi-keyring</span> : keyControls(member, outcomes)}
            <button type="button" class="kb-remove" aria-label="Remove" onClick={() => members.splice(at, 1)}>
              ×
            </button>
          </div>
          {member.kind === 'group' && <Tree members={member.members} outcomes={outcomes} />}
        </div>
      ))}
      <div class="kb-add">
        {Object.entries(KINDS).map(([kind, name]) => (
          <button type="button" class="kb-button" onClick={() => members.push(newKey(kind as Kind))}>
            {`+ ${name}`}
          </button>
        ))}
        <button type="button" class="kb-button" onClick={() => members.push(newGroup(newKey('aes')))}>
          + Nested
        </button>
      </div>
    </div>
  )
}
