import { moduleOf, startApp } from './app.js'

/**
 * Starts the service with one module for each declaration. A declaration may be a function of the platform.
 * `app.api.<plural>` is what `resources.define` returned.
 */
export async function startWithResources(
  declarations,
  settings = {},
  { migrations = [], registration = {} } = {},
) {
  const api = {}
  const modules = Object.entries(declarations).map(([name, declaration], at) => {
    function setup(platform) {
      api[name] = platform.resources.define(
        typeof declaration === 'function' ? declaration(platform) : declaration,
      )
      return { api: api[name], ...(at === 0 && registration) }
    }
    return moduleOf(setup, { name, migrations: at === 0 ? migrations : [] })
  })
  return { ...(await startApp(settings, { modules })), api }
}
