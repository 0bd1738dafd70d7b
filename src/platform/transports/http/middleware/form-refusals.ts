import type { Services } from '../../../services/services.js'
import type { HttpMiddleware } from '../routes/context.js'

/** A refusal that a form has shown is still logged and counted, and has its headers, as if it had been thrown. */
export function formRefusals({ report }: Pick<Services, 'report'>): HttpMiddleware {
  return async function formRefusals(ctx, next) {
    await next()
    const { formRefusal } = ctx.state
    if (!formRefusal) return
    report(formRefusal)
    ctx.set({ ...(formRefusal.status === 503 && { 'Retry-After': '1' }), ...formRefusal.headers })
  }
}
