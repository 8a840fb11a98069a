// Each edit brings back a fault of an earlier release, which broke a program or lost data.
export default {
  'services/load.test.js': [
    ['a deadline runs in the queue for a socket', 'http/queue.ts', 'leave(answered)', 'leave(false)', 'serves 1500'],
  ],
  'unit/hierarchical.test.js': [
    [
      'the in-memory store needs a context with an id',
      'testing/branch-keys.ts',
      'if (keys.has(id)) {',
      'if (options?.id && !options.context) {',
      'takes an id without a context',
    ],
  ],
  'unit/fields.test.js': [
    ['the case of a UUID matters', 'fields/id.ts', 'isUuid(lower) ? lower', 'isUuid(lower) ? id', 'means the same'],
  ],
  'files/sources.test.js': [
    ['a second call gets only the rest of a stream', 'node/source.ts', 'begun.add(from)', '', 'has begun to read'],
  ],
  'unit/sql-store.test.js': [
    [
      'a branch key needs a share from its own table',
      'stores/sql/branch-key-messages.ts',
      'shares < split.required',
      'shares === 0',
      'one member in the table',
    ],
  ],
  'unit/rotation-recipes.test.js': [
    ['a recipe replaces a changed row', '../docs/snippets/mend.ts', 'if (stored === previous) ', '', 'mend keeps'],
  ],
}
