import Joi from 'joi'
import { isRecord } from '../../text/json.js'
import { id, resource } from '../../use-case/schemas.js'
import type { Exactly, Field } from '../field.js'

/** One file in a `field.files`. */
export interface AttachedFile {
  /** The id of its content in `store.blobs`. */
  id: string
  /** For display only. */
  name: string
  /** Its media type, as found from its content. */
  type: string
  /** In bytes. */
  size: number
}

interface Options {
  /** The media types that it takes, such as `['image/*', 'application/pdf']`. By default, any. */
  types?: readonly string[]
  /** The largest file. Defaults to 10 MiB. */
  maxBytes?: number
  /** How many files a record can have. Defaults to 20. */
  max?: number
  label?: string
}

const MEDIA_TYPE = /^[a-z]+\/(\*|[a-z\d][\w.+-]*)$/i

export const attachedFile = resource<AttachedFile>('attachedFile', {
  id,
  name: Joi.string(),
  type: Joi.string(),
  // GraphQL's Int would end at 2 GiB.
  size: Joi.number().integer().min(0).max(Number.MAX_SAFE_INTEGER),
})

const isFile = (file: unknown) =>
  isRecord(file) &&
  Number.isSafeInteger(file.size) &&
  [file.id, file.name, file.type].every((each) => typeof each === 'string')

function mistakeIn(types: unknown, maxBytes: number, max: number): string | undefined {
  const isType = (type: unknown) => typeof type === 'string' && MEDIA_TYPE.test(type)
  if (types !== undefined && !(Array.isArray(types) && types.length > 0 && types.every(isType)))
    return "needs its types as a list of media types, such as ['image/*', 'application/pdf']"
  if ((types as string[] | undefined)?.includes('image/jpg'))
    return 'has the type image/jpg. Write image/jpeg'
  if (!Number.isSafeInteger(maxBytes) || maxBytes < 1)
    return 'needs its maxBytes as a number of bytes, such as 5_000_000'
  return Number.isInteger(max) && max >= 1 && max <= 1000 ? undefined : 'needs a max from 1 to 1000'
}

/** Attachments. Only an upload or a removal changes them, each through a route of its own. */
export function filesField<const O extends Options = object>(
  options?: Exactly<O, Options>,
): Field<AttachedFile[], never, 'read-only'> {
  const { types, maxBytes = 10 * 1024 ** 2, max = 20 }: Options = options ?? {}
  return {
    type: 'files',
    options: { ...options, readOnly: true },
    schema: Joi.array().items(attachedFile),
    takes: ['types', 'maxBytes', 'max'],
    sample: () => [],
    fits: (stored) => Array.isArray(stored) && stored.every(isFile),
    isList: true,
    files: { types, maxBytes, max },
    show: (files: AttachedFile[]) => files.map(({ name }) => ({ kind: 'tag', text: name })),
    toText: (files: AttachedFile[]) => files.map(({ name }) => name).join(', '),
    isLong: true,
    mistake: mistakeIn(types, maxBytes, max),
  }
}
