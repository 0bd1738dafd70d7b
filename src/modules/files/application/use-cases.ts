import {
  byId,
  id,
  Joi,
  notFound,
  pageOf,
  paging,
  resource,
  text,
  time,
  useCase,
} from '../../../platform/index.js'
import type { Actor, ByteRange, Collection, Paging, Upload } from '../../../platform/index.js'
import { canAccess, type StoredFile } from '../domain/file.js'
import type { FileStorage } from './storage.js'

export type Files = ReturnType<typeof fileUseCases>

const upload = Joi.object<Upload>({
  name: text(255).required(),
  contentType: Joi.string().allow('').required(),
  content: Joi.any().required(),
})

const fileSchema = resource<StoredFile>('file', {
  id,
  name: Joi.string(),
  size: Joi.number().integer().min(0),
  contentType: Joi.string(),
  sha256: Joi.string().pattern(/^[0-9a-f]{64}$/),
  ownerId: id,
  createdAt: time(),
})

export function fileUseCases(files: Collection<StoredFile>, storage: FileStorage) {
  async function findAccessible(actor: Actor, id: string): Promise<StoredFile> {
    const file = await files.get(id)
    if (!file || !canAccess(actor, file)) throw notFound('file')
    return file
  }

  return {
    upload: useCase({
      access: 'files:write',
      input: upload,
      output: fileSchema,
      run: (actor, input) => storage.add(actor.id, input),
    }),

    list: useCase({
      access: 'files:read',
      input: Joi.object<Paging, true>(paging),
      output: pageOf('files', fileSchema),
      run: (actor, input) => files.page(actor.can('files:moderate') ? {} : { ownerId: actor.id }, input),
    }),

    get: useCase({
      access: 'files:read',
      input: byId,
      output: fileSchema,
      run: (actor, { id }) => findAccessible(actor, id),
    }),

    read: useCase({
      access: 'files:read',
      input: byId,
      run: async (actor, { id }) => ({
        ...(await findAccessible(actor, id)),
        open: (range?: ByteRange) => storage.open(id, range),
      }),
    }),

    delete: useCase({
      access: 'files:write',
      input: byId,
      run: async (actor, { id }) => storage.remove(await findAccessible(actor, id)),
    }),
  }
}
