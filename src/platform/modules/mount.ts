import { moduleError, StartupError } from '../core/errors/startup-error.js'
import { collectByName } from '../core/registration/collect.js'
import { createResourceRegistry, type ResourceRegistry } from '../resources/registry.js'
import { RESOURCES } from '../resources/shapes.js'
import { describeTokens } from '../services/auth/auth.js'
import { BUCKET_SETTING } from '../services/backup/bucket-setting.js'
import { DEFERRED_DELETIONS } from '../services/backup/deferred-blob-deletion.js'
import type { Services } from '../services/services.js'
import { MIGRATIONS } from '../services/store/migrate.js'
import type { Store } from '../services/store/store.js'
import type { Module, ModuleDefinition, MountedModule, ModuleRegistration } from './module.js'
import { grantPermissions } from './roles.js'
import { topicsOf } from './topics.js'

/** The platform's collections that may not be declared yet when the modules are set up. */
const DECLARED_LATER = [MIGRATIONS, 'idempotency', DEFERRED_DELETIONS, BUCKET_SETTING, RESOURCES]

/** Calls each module's `setup` once. If a module uses another, the other is set up first. */
export function mountModules(
  modules: Module[],
  services: Services,
  settings: Map<Module, object>,
  registry: ResourceRegistry = createResourceRegistry(services),
): MountedModule[] {
  const mounted = new Map<Module, ModuleRegistration | 'mounting'>()
  const platformCollections = [...Object.keys(services.store.collections()), ...DECLARED_LATER]
  const owners = new Map(platformCollections.map((name) => [name, 'the platform']))

  function mount(module: Module): ModuleRegistration {
    const { name, file, definition } = module
    const known = mounted.get(module)
    if (known === 'mounting') throw new StartupError(`${file}: modules must not use each other in a circle`)
    if (known) return known
    mounted.set(module, 'mounting')
    try {
      const store = storeFor(file)
      const resources = registry.serviceFor({ name, file, migrations: definition.migrations ?? [] }, store)
      const platform = { ...services, store, resources, use, settings: settings.get(module) ?? {} }
      for (const [key, needed] of Object.entries(definition.needs ?? {})) {
        if (key in platform) throw new Error(`needs.${key} would hide the platform's ${key}: use another key`)
        Object.assign(platform, { [key]: use(needed) })
      }
      const registration = definition.setup(platform) as ModuleRegistration | Promise<unknown> | undefined
      if (!registration || registration instanceof Promise)
        throw new Error('setup() must return an object; wait for things in start()')
      mounted.set(module, registration)
      return registration
    } catch (error) {
      throw moduleError(file, error)
    }
  }

  /**
   * A module's view of the store. It refuses a collection name that another module has taken, since the two would
   * share their documents.
   */
  const storeFor = (file: string): Store => ({
    ...services.store,
    collection(spec) {
      // SQLite's table names ignore case.
      const owner = owners.get(spec.name.toLowerCase()) ?? file
      if (owner !== file) throw new Error(`the collection ${spec.name} is already declared in ${owner}`)
      owners.set(spec.name.toLowerCase(), file)
      return services.store.collection(spec)
    },
  })

  function use<Api>(other: ModuleDefinition<Api>): Api | undefined {
    const module = modules.find(({ definition }) => definition === other)
    return module && (mount(module).api as Api)
  }

  modules.forEach(mount)
  // Copying a registration calls its getters, which may depend on what later modules have declared.
  const registrations = modules.map((each) => ({ ...mount(each), name: each.name, file: each.file }))
  const all = registry.register(registrations)
  grantPermissions(all, services)
  for (const [topic, rule] of collectByName(all, 'event topic', ({ visibility }) => visibility))
    services.events.rules.set(topic, rule)
  for (const [name, topic] of topicsOf(registrations, registry.all)) services.events.topics.set(name, topic)
  for (const { observer } of all) if (observer) services.observation.add(observer)
  const authenticators = collectByName(all, 'authenticator for', ({ authenticator, file }) => {
    try {
      return authenticator && { [describeTokens(authenticator)]: authenticator }
    } catch (error) {
      throw moduleError(file, error)
    }
  })
  services.auth.setAuthenticators([...authenticators.values()])
  return all
}
