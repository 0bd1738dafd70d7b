import type { Services } from '../../services/services.js'
import { listMessages } from '../../services/templates/extract-messages.js'
import { overrideWarnings } from '../../services/templates/overrides.js'
import type { Route } from '../http/routes/route.js'
import type { PagesRegistration } from './registration.js'

/** What a team can override in `views/custom`, and which of its overrides have no effect. */
export function describeOverrides(
  { auth, templates, languages }: Services,
  modules: PagesRegistration[],
  routes: Route[],
) {
  const withViews = routes.filter(({ view }) => view)
  const views = withViews.flatMap(({ view }) => view ?? [])
  const titles = withViews.map(({ summary }) => summary)
  const labels = modules.flatMap(({ navigation = [] }) => navigation.map(({ label }) => label))
  const declared = modules.flatMap(({ messages = [] }) => messages)
  const ofRoutes = () =>
    [...new Set(routes.map(({ messages }) => messages))].flatMap((list) => list?.() ?? [])
  const messages = () =>
    listMessages(templates.folders, [...titles, ...labels, ...auth.roles(), ...declared, ...ofRoutes()])
  return { messages, warnings: () => overrideWarnings(templates.folders, languages.files, views, messages) }
}
