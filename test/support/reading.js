// Each way of reading a message, reduced to one shape: the plaintext that was released, and the error if any.
import { decrypt, decryptStream, openRange } from 'keybraid'

async function released(read) {
  const chunks = []
  try {
    await read(chunks)
    return { released: Buffer.concat(chunks), failed: false }
  } catch (error) {
    return { released: Buffer.concat(chunks), failed: true, error }
  }
}

export const readWhole = (keyring, bytes, options) =>
  released(async (chunks) => chunks.push((await decrypt(keyring, bytes, options)).plaintext))

/** Writes `chunkLength` bytes at a time, and lets each write finish, so that all that can be released is. */
export const readStream = (keyring, bytes, options, chunkLength = bytes.length) =>
  released(async (chunks) => {
    const { readable, writable } = decryptStream(keyring, options)
    const pieces = []
    for (let at = 0; at < bytes.length; at += chunkLength) pieces.push(bytes.subarray(at, at + chunkLength))
    const writing = async (writer) => {
      for (const piece of pieces) await writer.write(piece)
      await writer.close()
    }
    const reading = async (reader) => {
      for (let step = await reader.read(); !step.done; step = await reader.read()) chunks.push(step.value)
    }
    const [read, written] = await Promise.allSettled([reading(readable.getReader()), writing(writable.getWriter())])
    if (read.status !== written.status) throw new Error('One end of the stream failed and the other did not.')
    if (read.status === 'rejected') throw read.reason
  })

/** Reads all of the plaintext, `step` bytes at a time. */
export const readRanges = (keyring, bytes, options, step = Infinity) =>
  released(async (chunks) => {
    // A transferred buffer is empty and has no subarrays.
    const read = async (offset, length) => (bytes.length > 0 ? bytes.subarray(offset, offset + length) : bytes)
    const range = await openRange(keyring, { size: bytes.length, read }, options)
    for (let at = 0; at < range.size; at += step) chunks.push(await range.read(at, at + step))
  })
