import type { Bytes } from '../common/bytes.js'
import { allocate } from './input.js'

/** Input that is not yet a whole header or frame. It copies what it is given, in amortized linear time. */
export class ByteQueue {
  #buffer: Bytes = new Uint8Array(0)
  #start = 0
  #end = 0

  get length(): number {
    return this.#end - this.#start
  }

  /** Valid until the next `push` or `clear`. */
  view(): Bytes {
    return this.#buffer.subarray(this.#start, this.#end)
  }

  push(bytes: Bytes): void {
    if (this.#end + bytes.length > this.#buffer.length) this.#makeRoom(this.length + bytes.length)
    this.#buffer.set(bytes, this.#end)
    this.#end += bytes.length
  }

  drop(length: number): void {
    this.#start += length
    if (this.#start === this.#end) this.#start = this.#end = 0
  }

  /** Wipes and releases the memory. */
  clear(): void {
    this.#buffer.fill(0)
    this.#buffer = new Uint8Array(0)
    this.#start = this.#end = 0
  }

  #makeRoom(needed: number): void {
    const kept = this.view()
    // Room for as much again as is kept, so that a byte is moved a bounded number of times.
    if (needed + kept.length > this.#buffer.length) this.#buffer = allocate(needed + kept.length)
    this.#buffer.set(kept)
    this.#start = 0
    this.#end = kept.length
  }
}
