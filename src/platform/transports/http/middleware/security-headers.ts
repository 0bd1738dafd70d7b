import helmet from 'koa-helmet'
import type { Config } from '../../../core/config/settings.js'
import type { Logger } from '../../../core/log/logger.js'
import type { HttpMiddleware } from '../routes/context.js'
import { extendPolicy, type CspSources } from '../routes/csp.js'

export function securityHeaders({ PUBLIC_URL }: Config): HttpMiddleware {
  const self = ["'self'"]
  const none = ["'none'"]
  return helmet({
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
  })
}

/** Adds a route's sources to the policy that the response has so far, which a module's middleware may have changed. */
export function routeCsp(csp: CspSources): HttpMiddleware {
  return function routeCsp({ res }, next) {
    const policy = res.getHeader('Content-Security-Policy')
    if (typeof policy === 'string') res.setHeader('Content-Security-Policy', extendPolicy(policy, csp))
    return next()
  }
}

/** Used when `PUBLIC_URL` is not https. Warns once if a proxy reports that requests do arrive over HTTPS. */
export function httpsWarning(log: Logger): HttpMiddleware {
  let hasWarned = false
  return function httpsWarning({ req }, next) {
    if (!hasWarned && req.headers['x-forwarded-proto']?.includes('https')) {
      hasWarned = true
      log.warn(
        'Requests arrive as HTTPS, but PUBLIC_URL is not https. ' +
          'Set it, or links in emails have the wrong URL',
      )
    }
    return next()
  }
}
