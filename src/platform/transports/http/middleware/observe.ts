import type { Instrumentation, RequestActivity } from '../../../core/instrumentation/activity.js'
import type { HttpMiddleware } from '../routes/context.js'
import type { LoggedPath } from '../routes/logged-path.js'
import { statusOf } from './access-log.js'

/** Reports each request to the modules' observers. It is used only if a module has registered an observer. */
export function observe({ begin }: Instrumentation, pathOf: LoggedPath): HttpMiddleware {
  return function observe({ req, res, state, protocol }, next) {
    const { traceparent, tracestate } = req.headers
    const request: RequestActivity = {
      kind: 'request',
      method: req.method ?? '',
      path: pathOf(req),
      protocol,
      traceparent: typeof traceparent === 'string' ? traceparent : undefined,
      tracestate: typeof tracestate === 'string' ? tracestate : undefined,
      setTraceId: (traceId) => void (state.traceId = traceId),
      ended: new Promise((resolve) => {
        const end = () => resolve({ route: state.match?.route.path, status: statusOf(res) })
        if (res.closed) end()
        else res.once('close', end)
      }),
    }
    return begin(request, next)
  }
}
