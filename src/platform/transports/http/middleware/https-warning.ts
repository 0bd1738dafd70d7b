import type { Logger } from '../../../core/log/logger.js'
import type { HttpMiddleware } from '../routes/context.js'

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
