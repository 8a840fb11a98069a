// The keyring on the page, as data and as the code that would build it.
export const ROLES = { generator: 'generator', child: 'child', decryptOnly: 'decrypt only' }
export const KINDS = { kms: 'KMS', aes: 'AES', rsa: 'RSA' }

export type Role = keyof typeof ROLES
export type Kind = keyof typeof KINDS

export interface Key {
  readonly id: number
  readonly kind: Kind
  role: Role
  name: string
  on: boolean
}

export interface Group {
  readonly id: number
  readonly kind: 'group'
  role: Role
  readonly members: Member[]
}

export type Member = Key | Group

export const NAMESPACE = 'playground'
export const PADDING = 'oaep-sha256'

let lastId = 0

export function newKey(kind: Kind, name = `key-${lastId + 1}`, role: Role = 'child'): Key {
  return { id: ++lastId, kind, role, name, on: true }
}

export function newGroup(...members: Member[]): Group {
  return { id: ++lastId, kind: 'group', role: 'child', members }
}

export function arnOf({ name }: Key): string {
  return `arn:aws:kms:us-east-1:111122223333:key/${name}`
}

const literal = (text: string) => `'${JSON.stringify(text).slice(1, -1).replaceAll("'", "\\'")}'`

function keyCode(key: Key, indent: string): string {
  const names = `namespace: '${NAMESPACE}', name: ${literal(key.name)}`
  const [factory, ...lines] = {
    kms: ['kms', `keyId: ${literal(arnOf(key))}`],
    aes: ['rawAes', names, `key: secret${key.id}`],
    rsa: ['rawRsa', names, `padding: '${PADDING}', ...keyPair${key.id}`],
  }[key.kind]
  return `${factory}({${lines.map((line) => `\n${indent}  ${line},`).join('')}\n${indent}})`
}

export function builderCode(members: readonly Member[], indent = '  '): string {
  const calls = members.map((member) => {
    const argument = member.kind === 'group' ? builderCode(member.members, `${indent}  `) : keyCode(member, indent)
    return `\n${indent}.${member.role}(${argument})`
  })
  return `new KeyringBuilder()${calls.join('')}\n${indent}.build()`
}
