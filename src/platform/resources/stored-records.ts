import { StartupError } from '../core/errors/startup-error.js'
import type { Field, Fields } from '../core/fields/field.js'
import { fieldsWhere, isNullable, mapFields, withDefaults, type Values } from '../core/fields/values.js'
import { withProgress } from '../core/log/progress.js'
import { asJson } from '../core/text/json.js'
import { truncate } from '../core/text/truncate.js'
import type { Services } from '../services/services.js'
import type { Collection } from '../services/store/collection.js'
import type { Migration } from '../services/store/migrate.js'
import type { Declared } from './declare.js'
import { misfitOf } from './misfits.js'
import type { AnyRecord } from './scope.js'
import { fieldMigrations, newShape, shapesIn, type Shape } from './shapes.js'
import type { Sequences } from './sequences.js'

type Resource = Declared & { module: { file: string; migrations: Migration[] } }

/** Changes whenever stored values might no longer fit the field. */
const signatureOf = (field: Field): string =>
  JSON.stringify([
    field.type,
    isNullable(field),
    field.unit,
    field.values,
    field.reference?.to,
    field.rows && mapFields(field.rows, signatureOf),
  ])

const unitsOf = (fields: Fields, prefix = ''): [string, string | undefined][] =>
  Object.entries(fields).flatMap(([key, { rows, unit }]) =>
    rows ? unitsOf(rows, `${key}.`) : [[prefix + key, unit]],
  )

/** Says why a record can't be read with these fields, if it can't. */
function problemWith(fields: Fields, record: Values, rescaled: string[]): string | undefined {
  const { path = '', field, value } = misfitOf(fields, record, rescaled) ?? {}
  if (!field) return undefined
  if (value === undefined || value === null)
    return (
      `has no ${path}, which is required. Give the field a default, or make it optional. ` +
      'If you renamed it, add renameField() to the migrations'
    )
  if (rescaled.includes(path))
    return `has its ${path} in another unit than ${field.unit ?? 'a plain number'}. Convert it in a migration: from a plain number, with numberToMoney()`
  return `has the ${path} ${truncate(JSON.stringify(value))}, which this ${field.type} field can't hold. Convert it in a migration`
}

/** The store does not check a reference while its field is not declared, or leads elsewhere. */
async function refuseDangling(
  { names, relations, collectionOf, module }: Resource,
  fields: Fields,
  { store }: Services,
) {
  for (const { field: key, get } of Object.values(relations)) {
    const to = fields[key]?.reference?.to
    if (!to || !get) continue
    const open = (name: string) => store.forMigrations().collection<AnyRecord>({ name })
    const targets = open(collectionOf(to))
    for await (const batch of open(names.many).stream({})) {
      const idsIn = (record: Values) => [record[key] ?? []].flat().map(String)
      const found = new Set((await targets.getMany([...new Set(batch.flatMap(idsIn))])).map(({ id }) => id))
      const record = batch.find((each) => idsIn(each).some((id) => !found.has(id)))
      if (record)
        throw new StartupError(
          `${module.file}: the ${names.words} ${record.id} has a ${key} that names no ${to}. Change or clear it in a migration`,
        )
    }
  }
}

/** Gives the records of one resource what its new fields need. Nothing is written until all of them have been checked. */
async function bringInLine(
  resource: Resource,
  fields: Fields,
  rescaled: string[],
  { store }: Services,
  sequences: () => Sequences,
) {
  const { names, scope, module } = resource
  const collection: Collection<AnyRecord> = store.forMigrations().collection({ name: names.many })
  const numbered = Object.entries(fieldsWhere(fields, ({ sequence }) => sequence))
  const isUnnumbered = (record: Values, [key, { sequence }]: [string, Field]) =>
    !sequence?.on && (record[key] ?? null) === null

  let isComplete = true
  for await (const batch of collection.stream({})) {
    const highest = new Map<string, [string, string, number]>()
    for (const record of batch) {
      const problem = problemWith(fields, record, rescaled)
      if (problem) throw new StartupError(`${module.file}: the ${names.words} ${record.id} ${problem}`)
      isComplete &&=
        withDefaults(fields, record) === record && !numbered.some((each) => isUnnumbered(record, each))
      for (const [key] of numbered) {
        const [ownerId, number] = [String(record[scope.key]), Number(record[key] ?? 0)]
        if (number > (highest.get(key + ownerId)?.[2] ?? 0))
          highest.set(key + ownerId, [`${names.many}.${key}`, ownerId, number])
      }
    }
    if (highest.size > 0)
      await store.transaction(async () => {
        for (const counter of highest.values()) await sequences().skipTo(...counter)
      })
  }
  if (isComplete) return

  async function complete(ids: string[]): Promise<void> {
    const idsByChanges = new Map<string, string[]>()
    for (const record of (await collection.getMany(ids)).sort((a, b) => (a.id < b.id ? -1 : 1))) {
      const filled = withDefaults(fields, record)
      const changes = Object.fromEntries(
        Object.entries(filled).filter(([key, value]) => value !== record[key]),
      )
      for (const [key] of numbered.filter((each) => isUnnumbered(record, each)))
        changes[key] = await sequences().next(`${names.many}.${key}`, String(record[scope.key]))
      const json = JSON.stringify(changes)
      if (json !== '{}' && !idsByChanges.get(json)?.push(record.id)) idsByChanges.set(json, [record.id])
    }
    const writes = store.batchWrites<AnyRecord>(names.many)
    for (const [json, same] of idsByChanges) await writes.update(same, JSON.parse(json) as Values, {})
  }
  for await (const batch of collection.stream({}, { sort: 'id' }))
    await store.transaction(() => complete(batch.map(({ id }) => id)))
}

/**
 * Compares each resource's fields with those of its last startup. Where they differ, existing records get the new
 * fields' defaults and numbers, and a record that would not fit stops the startup.
 */
export async function updateStoredRecords(
  resources: Resource[],
  services: Services,
  sequences: () => Sequences,
): Promise<void> {
  const shapes = shapesIn(services.store)
  const known = await shapes.getMany(resources.map(({ names }) => names.many))
  const handWrittenIn = ({ module }: Resource) =>
    module.migrations.filter((each) => !fieldMigrations.has(each))

  /** It is saved before any check, since the next startup can't tell which migrations were new. */
  async function lastShapeOf(resource: Resource): Promise<Required<Shape>> {
    const found = known.find(({ id }) => id === resource.names.many) ?? newShape(resource.names.many)
    const older = handWrittenIn(resource).filter((each) => !services.migrated.includes(each))
    const shape = { ...found, migrations: found.migrations ?? older.length }
    if (found.migrations === undefined) await shapes.upsert(shape)
    return shape
  }

  const pairs = await Promise.all(resources.map(async (each) => [each, await lastShapeOf(each)] as const))
  for (const [resource, last] of pairs) {
    const { definition, names } = resource
    const fields = mapFields(definition.fields, signatureOf)
    const declaredUnits = unitsOf(definition.fields)
    const units = asJson({ ...last.units, ...Object.fromEntries(declaredUnits) }) as Shape['units']
    const shape = { id: names.many, fields, units, migrations: handWrittenIn(resource).length }
    if (JSON.stringify(shape) === JSON.stringify(last)) continue

    const changed = fieldsWhere(definition.fields, (_, key) => fields[key] !== last.fields[key])
    // 20 is a valid number and a valid amount, so only a migration can say which it is. A new one by hand is trusted.
    const rescaled =
      shape.migrations > last.migrations
        ? []
        : declaredUnits.filter(([path, unit]) => unit !== last.units[path])
    // A module that was written by hand until now has had its references checked by the store.
    if (Object.keys(last.fields).length > 0) await refuseDangling(resource, changed, services)
    if (Object.keys(changed).length > 0) {
      await withProgress(services.log, `Checking the stored ${names.pluralWords}`, () =>
        bringInLine(
          resource,
          changed,
          rescaled.map(([path]) => path),
          services,
          sequences,
        ),
      )
    }
    await shapes.upsert(shape)
  }
}
