import type { OutgoingHttpHeader } from 'node:http'
import type { Context } from '../routes/context.js'

/** The headers that a handler has set, or with `null`, removed. */
export type OwnHeaders = [name: string, value: OutgoingHttpHeader | null][]

/** These depend on the request's encoding, or are worked out again from the body. */
const RECOMPUTED = new Set(['content-length', 'etag', 'vary'])

/**
 * Runs the handler, and returns its changes to the headers. Those of outer middleware, such as the request id, belong
 * to one request and are left out.
 */
export async function ownHeadersOf({ res }: Context, handle: () => unknown): Promise<OwnHeaders> {
  const before = new Map(res.getHeaderNames().map((name) => [name, String(res.getHeader(name))]))
  await handle()
  return [...new Set([...before.keys(), ...res.getHeaderNames()])]
    .map((name): OwnHeaders[number] => [name, res.getHeader(name) ?? null])
    .filter(([name, value]) => !RECOMPUTED.has(name) && String(value) !== before.get(name))
}

export function setOwnHeaders({ res }: Context, headers: OwnHeaders): void {
  for (const [name, value] of headers) {
    if (value === null) res.removeHeader(name)
    else res.setHeader(name, value)
  }
}
