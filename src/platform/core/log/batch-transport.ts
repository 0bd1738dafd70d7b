import type { Writable } from 'node:stream'
import Transport from 'winston-transport'

const MAX_UNWRITTEN = 8 * 1024 * 1024
export const LINE = Symbol.for('message')

/**
 * A winston transport that writes once per event-loop tick. If the reader falls behind, it drops lines so that
 * memory stays bounded.
 */
export class BatchTransport extends Transport {
  dropped = 0
  #pending = ''
  readonly #output: Writable

  constructor(output: Writable) {
    super()
    this.#output = output
    // If the log's reader exits (EPIPE), the service must not crash.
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
    // Some tools, such as Jest, replace stdout's `write` with one that never calls back.
    if (this.#output.writableLength === 0) written?.()
  }
}
