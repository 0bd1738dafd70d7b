import { defineModule, fileStorage, Joi } from '../../platform/index.js'
import { fileUseCases } from './application/use-cases.js'
import type { StoredFile } from './domain/file.js'
import { filePages } from './infrastructure/pages.js'
import { createUploadOptions, fileRoutes } from './infrastructure/routes.js'

/** An example module: private file uploads and downloads, with a storage quota for each user. */
export default defineModule({
  settings: {
    FILES_MAX_BYTES_PER_USER: Joi.number()
      .integer()
      .min(0)
      .default(1024 ** 3)
      .description('The storage quota of each account, in bytes'),
    FILES_MAX_COUNT_PER_USER: Joi.number()
      .integer()
      .min(0)
      .default(10_000)
      .description('How many files each account may keep'),
  },

  setup(platform) {
    const { config, settings, store, events } = platform
    const records = store.collection<StoredFile>({ name: 'files', indexes: [['ownerId']] })
    const quota = { bytes: settings.FILES_MAX_BYTES_PER_USER, count: settings.FILES_MAX_COUNT_PER_USER }
    const storage = fileStorage(platform, { name: 'files', records, quota })
    const files = fileUseCases(records, storage, store.blobs)
    const uploadOptions = createUploadOptions(config.UPLOAD_MAX_BYTES)

    events.subscribe<{ id: string }>('user.deleted', 'remove-files', ({ data }, { signal }) =>
      storage.removeAllOf(data.id, signal),
    )

    return {
      permissions: { 'files:read': ['*'], 'files:write': ['user', 'admin'], 'files:moderate': ['admin'] },
      routes: [...fileRoutes(files, uploadOptions), ...filePages(config, files, storage, uploadOptions)],
      navigation: [{ label: 'Files', href: '/files', for: 'signed-in' }],
    }
  },
})
