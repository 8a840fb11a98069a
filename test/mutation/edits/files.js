// Files that are written whole, who can use them, and range reads.
const [WHOLE, ACCESS, READ] = ['files/whole-file.ts', 'files/access.ts', 'stores/files/read.ts']

export default {
  'files/faults.test.js': [
    ['a short write is taken as whole', 'files/chunks.ts', ')).bytesWritten', ')) && chunk.length', 'short write'],
    ['a replacing draft has mode 0666', WHOLE, 'model ? OWNER_ONLY :', 'model ? 0o666 :', 'draft private'],
    ['a draft has more permissions than the file', WHOLE, ' & Number(replaces?.mode ?? ~0)', '', 'draft private'],
    ['a file is not synced', WHOLE, 'await draft.sync()', '', 'syncs the whole'],
    ['a failed close is not noticed', WHOLE, 'draft.close()', '', 'closeSync'],
    ['a key is overwritten', WHOLE, 'options.overwrite === false', 'false', 'last moment'],
  ],
  'files/access.test.js': [
    ["an ACL's mask becomes the group's right", ACCESS, 'had || inherited\n', 'false\n', 'one user read'],
    ['a file whose ACL was lost keeps its mode', ACCESS, 'return isKept', 'return true', 'cp is missing'],
    ['a failure to read an ACL is passed over', 'files/acl.ts', 'TEMPORARY.test(', '!String(', 'cannot start'],
  ],
  'files/messages.test.js': [
    ['ctimeNs is ignored before a replace', READ, "['ctimeNs' as const]", '[]', 'status time'],
    ['a write in the same instant is lost', READ, 'return now.equals(head)', 'return true', 'first bytes do'],
    ['a new file is not read back', WHOLE, 'await options.verify?.(draft.fd)', '', 'read back'],
  ],
  'files/names.test.js': [
    ['a draft in use is swept', 'files/draft-name.ts', 'startOf(process.pid) ??', '', 'a running process'],
    ['-o replaces the input or a key', 'cli/files/output.ts', 'if (clash)', 'if (false)', 'in use'],
    ['two Latin-1 names become one', 'cli/files/names.ts', 'output && ', 'false && ', 'was Latin-1'],
    ["a user's file is swept", 'files/draft-name.ts', ' && digestOf(stem) === check', '', 'wrong check'],
  ],
  'files/rotate.test.js': [
    ['a folder is synced under another name', 'stores/files/messages.ts', "(key, 'latin1')", '(key)', 'synced once'],
  ],
  'unit/range.test.js': [
    ['long frames overlap', 'operations/reader.ts', 'aad, out, index * frameLength)', 'aad, out, 0)', 'own place'],
    [
      'a range read ignores missing frames',
      'operations/range.ts',
      'frames.count !== to - from',
      'false',
      'in the middle',
    ],
  ],
}
