import { msg, type Message } from '../../core/messages/message.js'
import { withDefaults } from '../../core/fields/values.js'
import type { Fields } from '../../core/fields/field.js'
import { MIGRATIONS, type Migration, type MigrationRecord } from '../../services/store/migrate.js'
import type { Store } from '../../services/store/store.js'
import { fieldMigrations } from '../shapes.js'
import { misfitOf } from '../misfits.js'
import type { AnyRecord } from '../scope.js'
import type { Entry } from './entries.js'

/** A record as today's code expects it, or as near as it can be made, and then why that is not enough. */
export type Convert = (entry: Entry) => { record: AnyRecord; problem?: Message }

export interface KnownResource {
  fields: Fields
  module: { name: string; migrations: Migration[] }
}

/** Migrations and new fields change only the records that are not in the trash. So the others catch up as they are read. */
export function createConversions(store: Store, resources: Map<string, KnownResource>) {
  const records = store.forMigrations().collection<MigrationRecord>({ name: MIGRATIONS })

  const conversionOf = (owner: string, name: string) => {
    const { module } = [...resources.values()].find((each) => each.module.name === owner) ?? {}
    const migration = module?.migrations.find((each) => each.name === name)
    return migration && fieldMigrations.get(migration)
  }

  async function load(): Promise<Convert> {
    const { items } = await records.page({}, { limit: 1000 })
    const history = items
      .flatMap(({ id, history = [] }) =>
        history.map((ran) => ({ ...ran, convert: conversionOf(id, ran.name) })),
      )
      .sort((a, b) => a.at.localeCompare(b.at))

    return ({ collection, record, deletedAt, field }) => {
      if (field) return { record }
      for (const { at, collections, convert } of history) {
        if (at < deletedAt || !collections.includes(collection)) continue
        try {
          if (!convert) throw new Error('It was written by hand')
          record = convert(record)
        } catch {
          return {
            record,
            problem: msg(
              "This can't be restored, because {subject} is stored in a form that is no longer used",
            ),
          }
        }
      }
      const { fields = {} } = resources.get(collection) ?? {}
      const path = misfitOf(fields, record)?.path
      const problem = path
        ? msg("This can't be restored, because {subject} has no {field} that is still valid", { field: path })
        : undefined
      return { record: withDefaults(fields, record), problem }
    }
  }

  // Migrations run only at startup, so their history is read once.
  let convert: Convert | undefined
  return async () => (convert ??= await load())
}
