import { isDeepStrictEqual } from 'node:util'
import type Joi from 'joi'
import { lazy } from '../core/async/control-flow.js'
import { AppError, notFound } from '../core/errors/app-error.js'
import type { Fields } from '../core/fields/field.js'
import * as values from '../core/fields/values.js'
import type { Values } from '../core/fields/values.js'
import { pascalCase } from '../core/text/names.js'
import type { Actor } from '../core/use-case/actor.js'
import { time } from '../core/use-case/dates.js'
import { onlyKeysOf } from '../core/use-case/output-filter.js'
import { id, integer, resource } from '../core/use-case/schemas.js'
import { ifUnchanged } from '../core/use-case/optimistic-locking.js'
import { validator } from '../core/use-case/validate.js'
import type { EventService } from '../services/events/events.js'
import { listing } from '../services/resources/listing.js'
import type { Relations } from '../services/resources/relations.js'
import type { Store } from '../services/store/store.js'
import { listingOptionsOf } from './collection-spec.js'
import type { ResourceDefinition } from './definition.js'
import type { Names } from './names.js'
import type { ResourceParts } from './parts.js'
import type { AnyRecord, Records, Scope } from './scope.js'
import type { Sequences } from './sequences.js'

export interface PartsDependencies {
  definition: ResourceDefinition
  names: Names
  scope: Scope
  store: Store
  events: EventService
  related: Relations<AnyRecord>
  checkReferences: ResourceParts['checkReferences']
  isEditable: (record: object) => boolean
  records: (caller: { actor: Actor }) => Records
  sequences: () => Sequences
  trash: ResourceParts['trash']
}

/** A record as it is stored, without the values of fields that are no longer declared. */
export function recordSchemaOf(
  { fields, title }: ResourceDefinition,
  { camel }: Names,
  scope: Scope,
): Joi.ObjectSchema {
  const own = values.mapFields(fields, (field, key) => {
    const schema = values.outputSchemaOf(field, camel + pascalCase(key))
    // Another user's record may be deleted with their account, which clears the references to it.
    return field.reference?.onDelete === 'restrict' && !scope.path ? schema.allow(null) : schema
  })
  const times = { createdAt: time(), updatedAt: time() }
  const schema = resource(camel, { id, ...own, ...scope.fields, version: integer().min(1), ...times })
  return title ? schema.meta({ titleFields: title }) : schema
}

export function createParts(dependencies: PartsDependencies, recordSchema: Joi.ObjectSchema): ResourceParts {
  const {
    definition,
    names,
    scope,
    store,
    events,
    related,
    checkReferences,
    isEditable,
    records,
    sequences,
  } = dependencies
  const { fields, beforeSave } = definition
  const toPublic = onlyKeysOf(recordSchema)
  const numbered = Object.entries(values.fieldsWhere(fields, ({ sequence }) => sequence))
  const checkValues = lazy(() => validator(values.changesByCodeSchema(fields)))
  const writable = Object.keys(values.fieldsWhere(fields, ({ options }) => !options.readOnly))
  const update = values.changesSchema(fields).append({ id })
  // An instance of the previous version may have written a record since the startup gave the others their defaults.
  const withDefaults = (record: AnyRecord) => values.withDefaults(fields, record)

  async function withChanges(record: AnyRecord, returned: object | void): Promise<AnyRecord> {
    const changes = differences(returned ?? {}, record)
    const unknown = Object.keys(changes).find(
      (key) => !Object.hasOwn(fields, key) || fields[key]?.sequence || fields[key]?.files,
    )
    if (unknown)
      throw new Error(`A rule of ${names.one} returned ${unknown}, which is not a field that it can set`)
    return { ...record, ...(await checkValues()(changes)) }
  }

  function publish(event: string, record: AnyRecord, previous?: AnyRecord): Promise<void> {
    const name = event.includes('.') ? event : `${names.one}.${event}`
    const [data, before] =
      event === 'deleted' || event === 'purged' ? [{ id: record.id }, record] : [toPublic(record), previous]
    return events.publish({
      ...scope.eventFieldsOf(record),
      name,
      data,
      previous: before && toPublic(before),
    })
  }

  async function withNumbers(record: AnyRecord, action?: string): Promise<AnyRecord> {
    for (const [key, { sequence }] of numbered) {
      if (sequence?.on === action && (record[key] ?? null) === null)
        record = {
          ...record,
          [key]: await sequences().next(`${names.many}.${key}`, String(record[scope.key])),
        }
    }
    return record
  }

  function requireValues(required: Fields, record: Values): void {
    for (const [key, { rows }] of Object.entries(required)) {
      if (record[key] === undefined)
        throw new Error(`The beforeSave of ${names.one} must set the read-only field ${key}`)
      if (rows) for (const row of record[key] as Values[]) requireValues(rows, row)
    }
  }

  return {
    names,
    schemas: {
      create: values.newValuesSchema(fields),
      update: (writable.length > 0 ? update.or(...writable) : update).label('the update'),
      output: related.output(recordSchema),
      deleted: recordSchema
        .keys({ deletedAt: time().required(), deletedBy: id })
        .label(`deleted${names.pascal}`),
    },
    listing: listing({ in: records }, listingOptionsOf(names, fields, scope)),
    related,
    useCase: (useCase) => scope.useCase(names.many, useCase),
    transaction: store.transaction,
    records,
    stamp: scope.stamp,
    withDefaults,
    withChanges,
    withNumbers,
    checkReferences,
    publish,
    trash: dependencies.trash,

    async checkRestore(caller, record) {
      await beforeSave?.(structuredClone(record) as never, { ...caller, isRestore: true })
      return withNumbers(record)
    },

    async find(caller, id) {
      const record = await records(caller).get(id)
      if (!record) throw notFound(names.words)
      return withDefaults(record)
    },

    requireEditable(record) {
      if (!isEditable(record)) throw new AppError('CONFLICT', `This ${names.words} can no longer be changed`)
    },

    async applyRules(caller, given, previous) {
      await checkReferences(caller, related, given, previous)
      const record = await withNumbers(
        withDefaults(previous ? values.withStoredCells(fields, given, previous) : given),
      )
      if (!beforeSave) return record

      // It gets copies, so that only what it returns is stored.
      const returned = await beforeSave(structuredClone(record) as never, {
        ...caller,
        previous: structuredClone(previous) as never,
      })
      const saved = await withChanges(record, returned)
      await checkReferences(caller, related, saved, record)
      requireValues(fields, saved)
      return saved
    },

    async saveChanges(caller, previous, record, call) {
      const changes = { ...differences(record, previous), updatedAt: new Date().toISOString() }
      const { after } = await ifUnchanged(previous, call, (where) =>
        records(caller).update(record.id, changes, { where, increment: 'version' }),
      )
      await publish('updated', withDefaults(after), previous)
      return withDefaults(after)
    },
  }
}

/** The fields of `next` that differ from those of `current`. */
const differences = (next: object, current: Values): Values =>
  Object.fromEntries(
    Object.entries(next).filter(
      ([key, value]) => value !== undefined && !isDeepStrictEqual(value, current[key]),
    ),
  )
