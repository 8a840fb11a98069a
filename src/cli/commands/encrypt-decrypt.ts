import { encryptStream } from 'keybraid'
import { sameFile } from '../../files/paths.js'
import { type Arguments, type KeyArgument, seeHelp } from '../arguments.js'
import { Failure, wrongUsage } from '../failure.js'
import { type Chunks, fromStream, toStream } from '../files/chunks.js'
import { asBase64 } from '../files/form.js'
import { type Input, openInput } from '../files/input.js'
import { Lookahead } from '../files/lookahead.js'
import { readStart } from '../files/message.js'
import { openOutput, statIfThere } from '../files/output.js'
import { checkKeys, keyFilesOf, loadKeys, membersFor, needReader, plaintextOf, writerOf } from '../keys/keys.js'
import { objectAt, readObject } from '../restore/bucket.js'
import { isS3Url } from '../rotation/s3.js'
import { tell } from '../terminal/print.js'
import { Progress } from '../terminal/progress.js'
import { restoreCommand } from './restore.js'

const BINARY_HINT = 'Add -o FILE, or --base64 for text.'

/** Input longer than one of these goes faster in them than in the library's default. */
const LONG_FRAME = 65_536

export async function encryptCommand(args: Arguments): Promise<void> {
  const source = await openInput(inputOf(args))
  const { isTerminal, transfer } = await openEnds(args, source, 0o666)
  if (isTerminal && !args.has('base64')) throw wrongUsage('Binary output is not sent to a terminal.', BINARY_HINT)
  const current = args.keys.filter(({ isOld }) => !isOld)
  checkInputIsNoKey(source, current)
  const keyring = writerOf(membersFor(await loadKeys(current, true)))
  await transfer('Encrypting', async function* (plaintext) {
    const input = new Lookahead(plaintext)
    await input.readPast(LONG_FRAME)
    const frameLength = input.start.length > LONG_FRAME ? LONG_FRAME : undefined
    const stream = encryptStream(keyring, { ...args.options, frameLength })
    yield* fromStream(toStream(input.chunks()).pipeThrough(stream))
    for (const label of await stream.skipped)
      tell('warning', `${label} was passed over, so it cannot open this message.`)
  })
}

export async function decryptCommand(args: Arguments): Promise<void> {
  const path = inputOf(args)
  const object = isS3Url(path) ? await objectAt(path) : undefined
  const isFolder = isS3Url(path) ? !object : path !== '-' && statIfThere(path)?.isDirectory()
  if (isFolder) return restoreCommand(args, path)

  const source = object ? { read: () => readObject(object) } : await openInput(path)
  const { isTerminal, transfer } = await openEnds(args, source, 0o600)
  const keys = await loadKeys(args.keys, false)
  needReader(membersFor(keys))
  await transfer('Decrypting', async function* (input) {
    const plaintext = plaintextOf(keys, await readStart(input, args.options), args.options)
    yield* isTerminal && !args.has('base64') ? onlyText(plaintext) : plaintext
  })
}

function checkInputIsNoKey({ stats }: Input, keys: readonly KeyArgument[]): void {
  const uses = keys.map((key) => keyFilesOf([key]).find((file) => sameFile(stats, file.stats))?.as)
  const use = uses.find(Boolean)
  // The key would use up the pipe, and the message would be empty.
  if (use && (stats.isFIFO() || stats.isSocket())) {
    throw wrongUsage(`The input and ${use} are one pipe.`, 'Name the input file, or give the key as a file.')
  }
  if (stats.isFile() && uses.every(Boolean)) {
    tell('warning', `The input is ${use}, so the output is no backup of it. To lock a key, use --passphrase.`)
  }
}

function inputOf({ command, operands, keys }: Arguments): string {
  checkKeys(keys, command === 'encrypt')
  if (operands.length > 1) throw wrongUsage(`${command} takes one input.`, seeHelp(command))
  return operands[0] ?? '-'
}

/** Checks the output, so that a wrong path is found before a passphrase is asked for. */
async function openEnds(args: Arguments, input: Partial<Input> & Pick<Input, 'read'>, mode: number) {
  const inUse = [{ as: 'the input', stats: input.stats }, ...keyFilesOf(args.keys)]
  const output = await openOutput(args.output, inUse, mode)
  const size = input.stats?.isFile() ? Number(input.stats.size) : undefined

  function transfer(verb: string, convert: (input: Chunks) => Chunks): Promise<void> {
    const progress = new Progress(verb, size)
    const converted = convert(progress.counting(input.read()))
    const write = (): Promise<void> => output.write(args.has('base64') ? asBase64(converted) : converted)
    // The line would be drawn over what is being typed or shown.
    return input.isTerminal || output.isTerminal ? write() : progress.during(write)
  }
  return { isTerminal: output.isTerminal, transfer }
}

/** Stops before the first chunk that is not UTF-8, or that has a control character which could drive a terminal. */
async function* onlyText(plaintext: Chunks): Chunks {
  const decoder = new TextDecoder('utf-8', { fatal: true })
  function checked(chunk?: Uint8Array): Buffer {
    try {
      const text = decoder.decode(chunk, { stream: chunk !== undefined })
      if (!/[^\P{Cc}\t\r\n]/u.test(text)) return Buffer.from(text)
    } catch {
      // It is not UTF-8.
    }
    throw new Failure(
      'The plaintext is binary, or has control characters, so it is not sent to a terminal.',
      BINARY_HINT,
    )
  }
  for await (const chunk of plaintext) yield checked(chunk)
  checked()
}
