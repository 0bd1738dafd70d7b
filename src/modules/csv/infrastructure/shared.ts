import { Joi, type Context, type LinkedResource, type UseCase } from '../../../platform/index.js'
import { ENCODINGS } from '../application/encoding.js'
import { UPLOAD_SECONDS } from '../application/imports.js'
import { MAX_BYTES, type Write } from '../domain/import.js'

// What the API and the pages have in common.

export const WRITES: Write[] = ['create', 'update']

export const locale = Joi.string()
  .max(35)
  .custom((tag: string, { message }) => {
    try {
      const [known] = Intl.NumberFormat.supportedLocalesOf(tag.replace('_', '-'))
      if (known) return known
    } catch {
      // A tag that is not well formed is as unknown as any other.
    }
    return message({ custom: '{#label} must be a locale, such as de-DE or en-US' })
  })

export const encoding = Joi.string().valid(...ENCODINGS)

/** Every resource's routes share these slots. */
const [exporting, uploading] = [
  { limit: 16, perCaller: 4, queue: 16 },
  { limit: 16, perCaller: 3, queue: 16 },
]

export const uploadOptions = (fields?: Joi.ObjectSchema) => ({
  upload: { field: 'file', maxBytes: MAX_BYTES, fields },
  timeoutSeconds: UPLOAD_SECONDS,
  concurrency: uploading,
})

export const exportOptions = ({ names }: LinkedResource) => ({
  formats: ['csv'],
  concurrency: exporting,
  use: [
    async (ctx: Context, next: () => Promise<unknown>) => {
      await next()
      ctx.attachment(`${names.many}.csv`)
    },
  ],
})

/** The route lets in whoever may call the first. The import itself checks each row's use case. */
export const accessOf = (resource: LinkedResource, [first = 'create']: Write[]) =>
  (resource.useCases[first] as UseCase).access
