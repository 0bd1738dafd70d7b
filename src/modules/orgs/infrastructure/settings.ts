import { expose, graphqlOf, timeZones } from '../../../platform/index.js'
import type { Redirect, RouteRequest } from '../../../platform/index.js'
import type { IdentityApi } from '../../identity/module.js'
import type { ShownSettings } from '../application/settings.js'
import type { UseCases } from '../application/use-cases.js'

type Request = RouteRequest<'session', Record<string, string>>

const path = '/api/v1/orgs/:orgId/settings'

export const settingsRoutes = (settings: ShownSettings) =>
  settings
    ? [
        expose(settings.get, {
          method: 'GET',
          path,
          operationId: 'getOrgSettings',
          summary: "Get an organisation's settings",
        }),
        expose(settings.update, {
          method: 'PATCH',
          path,
          operationId: 'updateOrgSettings',
          summary: "Change an organisation's settings",
        }),
      ]
    : []

export const settingsGraphql = (settings: ShownSettings) =>
  settings
    ? [graphqlOf({ Query: { orgSettings: settings.get }, Mutation: { updateOrgSettings: settings.update } })]
    : []

export type SettingsForms = ReturnType<typeof settingsForms>

/** The forms of the settings page that change the organisation. */
export function settingsForms({ orgs }: UseCases, { secondFactors }: IdentityApi, settings: ShownSettings) {
  return {
    async data(request: Request) {
      const details = await orgs.get(request.actor, request.params)
      return {
        details,
        offersTwoFactor: secondFactors.isOffered(),
        timeZones: [...new Set([...timeZones(), details.timeZone])],
        settings: settings?.set.formOf(request, await settings.get(request.actor, request.params)),
      }
    },

    async submit(
      values: Record<string, string | undefined>,
      request: Request,
    ): Promise<Redirect | { show: object }> {
      const { actor, params } = request
      const { intent, name, timeZone } = values
      if (intent === 'settings' && settings) {
        const again = await settings.set.submit(
          request,
          await settings.get(actor, params),
          values,
          (changes) => settings.update(actor, { ...changes, ...params }, request),
        )
        if (again) return { show: { settings: again } }
      } else if (intent === 'two-factor') {
        await orgs.update(actor, { ...params, requireTwoFactor: values.requireTwoFactor === 'true' }, request)
      } else {
        await orgs.update(actor, { ...params, name, timeZone }, request)
      }
      return { redirect: `/orgs/${params.orgId}/settings`, flash: 'The settings have been saved.' }
    },
  }
}
