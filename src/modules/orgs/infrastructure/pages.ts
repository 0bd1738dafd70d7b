import { form, redirectWithFlash, route } from '../../../platform/index.js'
import type { Config, Route } from '../../../platform/index.js'
import type { Dependencies } from '../application/dependencies.js'
import type { UseCases } from '../application/use-cases.js'
import { ACCESS_PERMISSION } from '../domain/role.js'
import { deletionPage } from './deletion-page.js'
import { invitationPages } from './invitation-pages.js'
import { keyPage } from './key-page.js'
import { listPage } from './list-page.js'
import { memberPages } from './member-pages.js'
import { LEFT, ORG, page } from './page-parts.js'
import type { SettingsForms } from './settings.js'
import type { Tabs } from './tabs.js'

/** Each tab is one form. Its buttons say what to do in the field `intent`, so that an error is shown on that same page. */
export function orgPages(
  config: Config,
  useCases: UseCases,
  tabs: Tabs,
  dependencies: Dependencies,
  settingsForms: SettingsForms,
): Route[] {
  const { members } = useCases
  const { pageData } = tabs

  return [
    ...[listPage, memberPages, invitationPages, keyPage, deletionPage].flatMap((pages) =>
      pages(config, useCases, tabs, dependencies),
    ),

    route({
      method: 'GET',
      path: ORG,
      summary: 'Organisation',
      access: 'session',
      page: true,
      async handle(request) {
        const { org } = await pageData(request, ACCESS_PERMISSION)
        redirectWithFlash(request.ctx, config, { redirect: org.tabs[0]?.href ?? '/orgs' })
      },
    }),

    ...form(config, {
      ...page(`${ORG}/settings`, 'settings', 'Settings'),
      data: async (request) => ({
        ...(await pageData(request, ACCESS_PERMISSION)),
        ...(await settingsForms.data(request)),
      }),
      async submit(values, request) {
        const { intent } = values
        const { actor, params } = request
        if (intent === 'leave') {
          await members.remove(actor, { ...params, userId: actor.id }, request)
          return LEFT
        }
        return settingsForms.submit(values, request)
      },
    }),
  ]
}
