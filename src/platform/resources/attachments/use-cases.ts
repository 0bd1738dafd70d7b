import { isDeepStrictEqual } from 'node:util'
import Joi from 'joi'
import { AppError, notFound } from '../../core/errors/app-error.js'
import { msg } from '../../core/messages/message.js'
import type { Fields } from '../../core/fields/field.js'
import { attachedFile, type AttachedFile } from '../../core/fields/types/files.js'
import { cleanFileName } from '../../core/text/files.js'
import { authorise, type Actor } from '../../core/use-case/actor.js'
import { id, keysOf } from '../../core/use-case/schemas.js'
import { useCase, type Call, type UseCase } from '../../core/use-case/use-case.js'
import type { ByteRange } from '../../services/store/store.js'
import type { FileUseCases } from '../../transports/pages/resource/file-list.js'
import type { ResourceParts } from '../parts.js'
import type { AnyRecord, Scope } from '../scope.js'
import type { Attachments } from './attachments.js'
import { checkingType } from './media-types.js'
import { asFileList, takesFiles } from './through-update.js'

type Caller = { actor: Actor }
type Ids = { id: string; fileId: string }

interface Dependencies {
  parts: ResourceParts
  scope: Scope
  served: Partial<Record<string, UseCase>>
  attachments: () => Attachments
}

const uploadInput = Joi.object<{
  id: string
  name: string
  content: AsyncIterable<Buffer>
  minBytes?: number
}>({
  id,
  name: Joi.string().required(),
  content: Joi.any().required(),
  minBytes: Joi.number(),
})

const filesIn = (record: AnyRecord, key: string) => (record[key] ?? []) as AttachedFile[]

function downloadUseCase({ attachments }: Dependencies, key: string, get: UseCase): FileUseCases['download'] {
  const inPath = keysOf(get.input).filter(({ schema }) => schema.$_getFlag('presence') === 'required')
  const input = Joi.object<Ids>({
    ...Object.fromEntries(inPath.map((each) => [each.key, each.schema])),
    id,
    fileId: id,
  })
  return useCase({
    access: get.access,
    input,
    async run(actor, { fileId, ...ids }, call) {
      const record = (await get(actor, ids, call)) as AnyRecord
      const file = filesIn(record, key).find((each) => each.id === fileId)
      if (!file || !(await attachments().belongsTo(ids.id, fileId))) throw notFound('file')
      const open = (range?: ByteRange) => attachments().open(fileId, range)
      // A file's content never changes, so its id serves as its ETag.
      return { ...file, contentType: file.type, etag: `"${fileId}"`, inline: true, open }
    },
  })
}

function writeUseCases(
  { parts, scope, attachments }: Dependencies,
  { key, types, max }: Pick<FileUseCases, 'key' | 'types' | 'max'>,
  update: UseCase,
) {
  const { names } = parts
  const access = `${names.many}:write`

  async function findEditable(caller: Caller, recordId: string): Promise<AnyRecord> {
    authorise(caller.actor, update.access)
    const record = await parts.find(caller, recordId)
    parts.requireEditable(record)
    return record
  }

  async function findWithRoom(caller: Caller, recordId: string): Promise<AnyRecord> {
    const record = await findEditable(caller, recordId)
    if (filesIn(record, key).length < max) return record
    const message =
      max === 1
        ? msg('There is room for only one file. Remove it first')
        : msg('There is room for only {max} files. Remove one first', { max })
    throw new AppError('CONFLICT', message)
  }

  async function save(caller: Caller, record: AnyRecord, files: AttachedFile[], call: Call): Promise<void> {
    const owner = scope.path ? { [scope.key]: record[scope.key] } : {}
    await update.unchecked(caller.actor, { id: record.id, ...owner, [key]: asFileList([...files]) }, call)
    if (!isDeepStrictEqual(filesIn(await parts.find(caller, record.id), key), files))
      throw new Error(`The update of ${names.one} must save ${key} as it is in its input`)
  }

  return {
    upload: parts.useCase({
      access,
      input: uploadInput,
      output: attachedFile,
      async run(caller, input, call) {
        const ownerId = String((await findWithRoom(caller, input.id))[scope.key])
        const name = cleanFileName(input.name)
        const { content, type } = checkingType(input.content, name, types)
        const fileOf = ({ id, size }: { id: string; size: number }) => ({ id, name, type: type(), size })

        const added = await attachments().add(
          { ownerId, content, minBytes: input.minBytes },
          async (stored) => {
            // Much may have changed while the content arrived.
            const record = await findWithRoom(caller, input.id)
            await save(caller, record, [...filesIn(record, key), fileOf(stored)], call)
            return { ...stored, collection: names.many, recordId: record.id }
          },
        )
        return fileOf(added)
      },
    }),

    remove: parts.useCase({
      access,
      input: Joi.object<Ids>({ id, fileId: id }),
      run: (caller, { id, fileId }, call) =>
        parts.transaction(async () => {
          const record = await findEditable(caller, id)
          const others = filesIn(record, key).filter((file) => file.id !== fileId)
          if (others.length === filesIn(record, key).length) throw notFound('file')
          await save(caller, record, others, call)
          if (await attachments().belongsTo(id, fileId)) await attachments().remove([fileId])
        }),
    }),
  }
}

/** The use cases of each `field.files`. A download follows `get`, and an upload or a removal follows `update`. */
export function fileUseCasesOf(fields: Fields, dependencies: Dependencies): FileUseCases[] {
  const { get, update } = dependencies.served
  return Object.entries(fields).flatMap(([key, { files }]) => {
    if (!files) return []
    const isWritable = update && takesFiles(update, key, dependencies.scope.key)
    return {
      key,
      ...files,
      download: get && downloadUseCase(dependencies, key, get),
      ...(isWritable && writeUseCases(dependencies, { key, ...files }, update)),
    }
  })
}
