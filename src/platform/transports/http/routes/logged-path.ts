import type { IncomingMessage } from 'node:http'
import { HIDDEN, isSecretName } from '../../../core/log/redact.js'
import { truncate } from '../../../core/text/truncate.js'
import { paramNamesOf, type Route } from './route.js'
import { prefixPatternOf } from './router.js'

const MAX_LENGTH = 500

export type LoggedPath = (req: IncomingMessage) => string

/**
 * Returns a function that gives a request's path for logs and traces. It leaves out the query, which may contain a
 * token, and redacts the path parameters that are named like a secret. A mistyped method or ending still holds the
 * secret, so any path that starts like such a route is redacted.
 */
export function createLoggedPath(routes: Route[]): LoggedPath {
  const withSecrets = routes.map(({ path }) => path).filter((path) => paramNamesOf(path).some(isSecretName))
  const patterns = [...new Set(withSecrets)].map(prefixPatternOf)

  return ({ url = '' }) => {
    const query = url.indexOf('?')
    let path = query < 0 ? url : url.slice(0, query)
    for (const { regexp, names } of patterns) {
      const [, ...spans] = regexp.exec(path)?.indices ?? []
      // From the end, so that the earlier positions stay right.
      for (const [at, span] of [...spans.entries()].reverse()) {
        if (span && isSecretName(names[at] ?? ''))
          path = path.slice(0, span[0]) + HIDDEN + path.slice(span[1])
      }
    }
    return truncate(path, MAX_LENGTH)
  }
}
