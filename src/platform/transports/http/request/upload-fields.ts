import type Joi from 'joi'
import { AppError } from '../../../core/errors/app-error.js'
import { truncate } from '../../../core/text/truncate.js'
import type { Route } from '../routes/route.js'
import { textInputValidator } from './validate-text-input.js'

const MAX_FIELDS = 100
/** This is lower than the limit of other forms, because the fields stay in memory for as long as the upload takes. */
export const MAX_FIELD_BYTES = 256 * 1024

export interface FieldCollector {
  /** Throws if the form has too many fields or too much text. `value` is undefined if its charset is unknown. */
  add(name: string, value: string | undefined, isTruncated: boolean): void
  /** Resolves to the valid values. Call it when the whole form has arrived. */
  validate(): Promise<unknown>
}

/** Prepares a route's schema once, and returns a function that creates a collector for each request. */
export function fieldCollectors(schema: Joi.Schema, { method, unknownKeys }: Route): () => FieldCollector {
  const check = textInputValidator(schema, { unknownKeys, keepsEmpty: method === 'PATCH' })

  return () => {
    const values = new Map<string, string | string[]>()
    let count = 0
    let bytes = 0

    return {
      add(name, value, isTruncated) {
        if (name === '__proto__') throw new AppError('BAD_REQUEST', 'The field __proto__ is not allowed')
        if (value === undefined)
          throw new AppError('UNSUPPORTED_MEDIA_TYPE', `Send the field ${truncate(name)} as UTF-8`)
        count++
        bytes += Buffer.byteLength(name) + Buffer.byteLength(value)
        if (count > MAX_FIELDS)
          throw new AppError('PAYLOAD_TOO_LARGE', `The form has over ${MAX_FIELDS} text fields`)
        if (isTruncated || bytes > MAX_FIELD_BYTES) {
          const message = `The form's text fields are larger than the limit of ${MAX_FIELD_BYTES / 1024} KiB`
          throw new AppError('PAYLOAD_TOO_LARGE', message)
        }
        const earlier = values.get(name)
        values.set(name, earlier === undefined ? value : [earlier, value].flat())
      },

      validate: async () => check(Object.fromEntries(values)),
    }
  }
}
