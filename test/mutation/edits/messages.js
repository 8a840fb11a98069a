// Lengths, files, and messages from other hands.
export default {
  'unit/lengths.test.js': [
    [
      'a stream may be shorter than plaintextLength',
      'operations/encrypt-stream.ts',
      'checkPlaintextLength(total, settings, true)',
      '',
      'refuses 127',
    ],
    [
      'a stream may be longer than plaintextLength',
      'operations/new-message.ts',
      'length > plaintextLength || ',
      '',
      'refuses 129',
    ],
  ],
  'unit/node.test.js': [
    ['a file replaces its input', 'node/files.ts', 'if (input && ', 'if (false && ', 'never replace'],
    ['plaintext is readable by others', 'node/files.ts', 'to, OWNER_ONLY,', 'to, 0o666,', 'more readable'],
    ['a spent stream is taken as empty', 'node/files.ts', 'take(from, stream)', 'from', 'not emptied'],
    ['a draft is left behind', 'files/whole-file.ts', 'draft.dispose()', '', 'bad signature'],
  ],
  'slow/stored-forms.test.js': [
    ['blanks are read for ever', 'operations/stored.ts', 'roomForBlanks < 0', 'false', 'endless blanks'],
  ],
  'unit/describe-key.test.js': [
    ['a key is described unescaped', 'format/describe-key.ts', 'return printable(', 'return String(', 'one short line'],
  ],
  'unit/security-checks.test.js': [
    [
      'the try for .NET 4.0.0 skips the commitment',
      'materials/header-auth.ts',
      'committed && ',
      '(committed || asNet400) && ',
      'commits to another',
    ],
  ],
}
