import { form, type Config, type Route } from '../../../platform/index.js'
import type { Dependencies } from '../application/dependencies.js'
import type { UseCases } from '../application/use-cases.js'
import { backTo, ORG, page } from './page-parts.js'
import type { Tabs } from './tabs.js'

export const keyPage = (
  config: Config,
  { keys }: UseCases,
  { pageData }: Tabs,
  { identity }: Dependencies,
): Route[] =>
  form(config, {
    ...page(`${ORG}/api-keys`, 'keys', 'API keys'),
    data: async (request) => ({
      ...(await pageData(request)),
      ...(await keys.list(request.actor, { ...request.params, limit: 100 })),
    }),
    async submit({ intent, id, name, role }, request) {
      const { actor, params } = request
      if (intent === 'revoke') {
        await keys.revoke(actor, { ...params, id }, request)
        return backTo(request, 'api-keys', 'The API key has been revoked.')
      }
      const again = await identity.pages.askToSignInAgain(actor, request.ctx.path)
      if (again) return again
      if (intent === 'enable') {
        await keys.update(actor, { ...params, id, enabled: true }, request)
        return backTo(request, 'api-keys', 'The API key has been enabled.')
      }
      return { show: { made: await keys.create(actor, { ...params, name, role }, request) } }
    },
  })
