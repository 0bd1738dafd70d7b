import type { Migration } from '../services/store/migrate.js'
import type { Store } from '../services/store/store.js'
import type { AnyRecord } from './scope.js'

export const RESOURCES = 'platform-resources'

/** What a resource's stored records were last brought in line with. */
export interface Shape {
  /** The name of the collection. */
  id: string
  /** The signature of each declared field. */
  fields: Record<string, string>
  /** The unit of each field that has one, by its path. It is kept when a field is removed, as its values are. */
  units: Record<string, string>
  /** How many hand-written migrations the module had. */
  migrations?: number
}

export const shapesIn = (store: Store) => store.forMigrations().collection<Shape>({ name: RESOURCES })

export const newShape = (id: string): Shape => ({ id, fields: {}, units: {} })

/** The migrations that come from renameField() and the like, which keep `units` up to date themselves. Each has what it
 * does to one record. */
export const fieldMigrations = new WeakMap<Migration, (record: AnyRecord) => AnyRecord>()
