import { form, msg, redirectWithFlash } from '../../../platform/index.js'
import type { Config, Route, RouteRequest } from '../../../platform/index.js'
import type { Dependencies } from '../application/dependencies.js'
import type { UseCases } from '../application/use-cases.js'
import { backTo, ORG, page } from './page-parts.js'
import type { Tabs } from './tabs.js'

type Request = RouteRequest<'session', Record<string, string>>

export function keyPage(
  config: Config,
  { keys }: UseCases,
  { pageData }: Tabs,
  { identity }: Dependencies,
): Route[] {
  const { askThenFinish, askToSignInAgain, finishing } = identity.pages
  const options = page(`${ORG}/api-keys`, 'keys', 'API keys')
  const data = async (request: Request) => ({
    ...(await pageData(request)),
    ...(await keys.list(request.actor, { ...request.params, limit: 100 })),
  })

  /** Enables or creates a key, which needs a recent sign-in. */
  async function grant({ intent, id, name, role }: Record<string, string | undefined>, request: Request) {
    const { actor, params } = request
    if (intent !== 'enable')
      return { show: { made: await keys.create(actor, { ...params, name, role }, request) } }
    await keys.update(actor, { ...params, id, enabled: true }, request)
    return backTo(request, 'api-keys', msg('The API key has been enabled.'))
  }

  return [
    ...form(config, {
      ...options,
      data,
      async submit(values, request) {
        const { intent = '', id = '', name = '', role = 'member' } = values
        const { actor, params, ctx } = request
        if (intent === 'revoke') {
          await keys.revoke(actor, { ...params, id }, request)
          return backTo(request, 'api-keys', msg('The API key has been revoked.'))
        }
        // Only a browser comes back from the sign-in page.
        const again = await (ctx.state.formToken
          ? askThenFinish(actor, ctx, ctx.path, { intent, id, name, role })
          : askToSignInAgain(actor, ctx.path))
        return again ?? grant(values, request)
      },
    }),

    finishing(options, async (request, values) => {
      const outcome = await grant(values, request as Request)
      if ('redirect' in outcome) return redirectWithFlash(request.ctx, config, outcome)
      return { ...(await data(request as Request)), values: {}, errors: {}, ...outcome.show }
    }),
  ]
}
