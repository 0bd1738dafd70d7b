import type { Field } from '../../../core/fields/field.js'
import type { AttachedFile } from '../../../core/fields/types/files.js'
import { kebabCase } from '../../../core/text/names.js'
import type { UseCase } from '../../../core/use-case/use-case.js'
import { inlineTypeOf, type DownloadOptions } from '../../http/response/download.js'
import type { AnyRecord } from './fields.js'
import type { Viewer } from './viewer.js'

/** A `field.files`, with those of its use cases that are served. */
export interface FileUseCases extends NonNullable<Field['files']> {
  key: string
  download?: UseCase<DownloadOptions>
  upload?: UseCase<AttachedFile>
  remove?: UseCase
}

/** What the template `record-files` needs, by field. */
export async function filesOf(
  fields: FileUseCases[] = [],
  record: AnyRecord,
  viewer: Viewer,
  { path, keep, canUpdate }: { path: string; keep: string; canUpdate: boolean },
) {
  const entries = fields.map(async ({ key, types, maxBytes, max, upload }) => {
    const base = `${path}/${record.id}/${kebabCase(key)}`
    const items = ((record[key] ?? []) as AttachedFile[]).map((file) => ({
      ...file,
      href: `${base}/${file.id}`,
      isImage: inlineTypeOf(file.type) !== undefined,
    }))
    const canChange = canUpdate && (await viewer.may(upload))
    return [key, { items, action: base + keep, canChange, max, maxBytes, accept: types?.join() }] as const
  })
  return Object.fromEntries(await Promise.all(entries))
}
