import { createHash } from 'node:crypto'
import {
  byId,
  cleanFileName,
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
import type {
  Actor,
  Blobs,
  ByteRange,
  Collection,
  FileStorage,
  Paging,
  Upload,
} from '../../../platform/index.js'
import { canAccess, cleanType, type StoredFile } from '../domain/file.js'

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

export function fileUseCases(files: Collection<StoredFile>, storage: FileStorage<StoredFile>, blobs: Blobs) {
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
      run(actor, { name, contentType, content }) {
        const hash = createHash('sha256')
        async function* hashed() {
          for await (const chunk of content as AsyncIterable<Buffer>) {
            hash.update(chunk)
            yield chunk
          }
        }
        return storage.add({ ownerId: actor.id, content: hashed() }, ({ id, size, ownerId }) => ({
          id,
          name: cleanFileName(name),
          size,
          contentType: cleanType(contentType),
          // The transaction may run again, and a hash can be read only once.
          sha256: hash.copy().digest('hex'),
          ownerId,
          createdAt: new Date().toISOString(),
        }))
      },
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
        open: (range?: ByteRange) => blobs.open(id, range),
      }),
    }),

    delete: useCase({
      access: 'files:write',
      input: byId,
      run: async (actor, { id }) => storage.remove([(await findAccessible(actor, id)).id]),
    }),
  }
}
