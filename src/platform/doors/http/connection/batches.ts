import type { RequestListener } from 'node:http'

/**
 * Starts the requests of one event-loop turn together. They then pass each layer side by side, while its
 * code is in the processor's cache, and their answers leave back to back. A lone request waits for no other.
 */
export function inBatches(handle: RequestListener): RequestListener {
  const batch: Parameters<RequestListener>[] = []
  const start = () => batch.splice(0).forEach(([req, res]) => handle(req, res))
  return (req, res) => {
    if (batch.push([req, res]) === 1) setImmediate(start)
  }
}
