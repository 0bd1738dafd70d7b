import type { Writable } from 'node:stream'
import Transport from 'winston-transport'

const MAX_UNWRITTEN = 8 * 1024 * 1024
export const LINE = Symbol.for('message')

/** Writes once per event-loop turn, and drops lines rather than queue for a stuck reader. */
export class BatchTransport extends Transport {
  dropped = 0
  #pending = ''
  readonly #output: Writable

  constructor(output: Writable) {
    super()
    this.#output = output
    // A log reader that goes away (EPIPE) must not take the service with it.
    output.on('error', () => undefined)
  }

  override log(entry: { [LINE]: string }, done: () => void): void {
    if (this.#output.destroyed || this.#output.writableLength + this.#pending.length > MAX_UNWRITTEN) {
      this.dropped++
    } else {
      if (!this.#pending) setImmediate(() => this.flush())
      this.#pending += `${entry[LINE]}\n`
    }
    done()
  }

  flush(written?: () => void): void {
    this.#output.write(this.#pending, written)
    this.#pending = ''
  }
}
