import { defineModule } from '../../platform/index.js'
import { createUnsettled } from './application/unsettled.js'
import { fileUseCases } from './application/use-cases.js'
import type { StoredFile } from './domain/file.js'
import { fileRoutes } from './infrastructure/routes.js'

export default defineModule({
  setup(platform) {
    const { config, store, events } = platform
    const records = store.collection<StoredFile>({ name: 'files', indexes: [['ownerId']] })
    const whileUnsettled = createUnsettled(platform, async (id) => Boolean(await records.get(id)))
    const files = fileUseCases(records, store.blobs, whileUnsettled)
    events.subscribe<{ id: string }>('user.deleted', 'remove-files', ({ data }, { signal }) =>
      files.removeAllOf(data.id, signal),
    )
    return {
      permissions: { 'files:write': ['user', 'admin'], 'files:moderate': ['admin'] },
      routes: fileRoutes(files, config.UPLOAD_MAX_BYTES),
    }
  },
})
