import { defineModule, type LinkedResource } from '../../platform/index.js'
import { createImports } from './application/imports.js'
import { defineImportJob } from './application/job.js'
import { createStorage } from './application/storage.js'
import type { Import, Part } from './domain/import.js'
import { pagesOf } from './infrastructure/pages.js'
import { apiRoutes } from './infrastructure/routes.js'

/** CSV export and import for every declared resource. */
export default defineModule({
  setup(platform) {
    const { store, events, languages } = platform
    const storage = createStorage(
      store.collection<Import>({
        name: 'csv-imports',
        indexes: [['userId'], ['ownerId'], ['ownerId', 'phase']],
        expires: 'expiresAt',
      }),
      store.collection<Part>({ name: 'csv-import-parts', indexes: [['importId']], expires: 'expiresAt' }),
    )
    const resources = new Map<string, LinkedResource>()
    const imports = createImports(platform, storage, defineImportJob(platform, storage, resources))

    return {
      extendResource(resource) {
        // These events are the same for every resource.
        if (resources.size === 0)
          for (const event of resource.deletionEvents)
            events.subscribe<{ id: string }>(event, 'remove-csv-imports', ({ data }) =>
              imports.removeOf(data.id),
            )
        resources.set(resource.names.many, resource)

        const { routes, links } = pagesOf(platform, resource, imports, storage)
        return { routes: [...apiRoutes(resource, imports, languages), ...routes], links }
      },
    }
  },
})
