import { Socket } from 'node:net'
import type { Context } from 'koa'
import helmet from 'koa-helmet'
import type { Config } from '../../../core/config/settings.js'
import { IncomingMessage, ServerResponse } from '../../../core/node/http.js'
import type { HttpMiddleware } from '../routes/context.js'
import { extendPolicy, type CspSources } from '../routes/csp.js'

export type HeaderList = [name: string, value: string][]

/** helmet's headers are the same for every response, so it runs once at startup, on a dummy response. */
export async function helmetHeaders({ PUBLIC_URL }: Config): Promise<HeaderList> {
  const self = ["'self'"]
  const none = ["'none'"]
  const req = new IncomingMessage(new Socket())
  const res = new ServerResponse(req) as ServerResponse & { getRawHeaderNames(): string[] }

  await helmet({
    contentSecurityPolicy: {
      // The defaults add `upgrade-insecure-requests`, which breaks pages served over plain HTTP.
      useDefaults: false,
      directives: {
        defaultSrc: self,
        imgSrc: [...self, 'data:'],
        objectSrc: none,
        baseUri: none,
        formAction: self,
        frameAncestors: self,
      },
    },
    strictTransportSecurity: PUBLIC_URL.startsWith('https:'),
    // Under `no-referrer`, browsers post our own forms with `Origin: null`, as if from another site.
    referrerPolicy: { policy: 'same-origin' },
  })({ req, res } as unknown as Context, () => Promise.resolve())

  return res.getRawHeaderNames().map((name) => [name, String(res.getHeader(name))])
}

export function securityHeaders(headers: HeaderList): HttpMiddleware {
  return function securityHeaders({ res }, next) {
    for (const [name, value] of headers) res.setHeader(name, value)
    return next()
  }
}

/** Adds a route's sources to the policy that the response has so far, which a module's middleware may have changed. */
export function routeCsp(csp: CspSources): HttpMiddleware {
  let last = { policy: '', extended: '' }
  return function routeCsp({ res }, next) {
    const policy = res.getHeader('Content-Security-Policy')
    if (typeof policy !== 'string') return next()
    if (policy !== last.policy) last = { policy, extended: extendPolicy(policy, csp) }
    res.setHeader('Content-Security-Policy', last.extended)
    return next()
  }
}
