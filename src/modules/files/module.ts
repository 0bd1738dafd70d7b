import { defineModule } from '../../platform/index.js'
import { fileUseCases } from './application/use-cases.js'
import type { StoredFile } from './domain/file.js'
import { fileRoutes } from './infrastructure/routes.js'

export default defineModule({
  setup({ config, store }) {
    const files = fileUseCases(
      store.collection<StoredFile>({ name: 'files', indexes: [['ownerId']] }),
      store.blobs,
    )
    return {
      permissions: { 'files:write': ['user', 'admin'], 'files:moderate': ['admin'] },
      routes: fileRoutes(files, config.UPLOAD_MAX_BYTES),
    }
  },
})
