import Joi from 'joi'
import { invalid } from '../../core/errors/app-error.js'
import { forLookups, type Actor } from '../../core/use-case/actor.js'
import { namesFrom } from '../../core/use-case/schemas.js'
import type { UseCase } from '../../core/use-case/use-case.js'
import { ifVisible, lookUpMany } from './batch-lookup.js'

/** A record that another record refers to by its id. */
export interface Relation<T> {
  /** The field that holds the id. */
  field: keyof T & string
  /** The use case that gets the related record. It is `undefined` while the module that has it is disabled. */
  get: UseCase | undefined
  /** Another field of the record that `get` needs as input, such as `orgId`. */
  within?: keyof T & string
  /** Whether the field holds an array of ids. The relation is then an array of the records that the actor may see. */
  isList?: boolean
  /** @internal The schema of the related record, if it is not `get`'s whole output. */
  output?: Joi.Schema
  /** @internal Takes `ids` in place of `id`, and returns what `get` would find for them. */
  getMany?: UseCase<{ id: string }[]>
}

/** The inputs with which `get` finds the records that this one refers to. */
export const lookupInputsOf = <T>({ field, within }: Omit<Relation<T>, 'get'>, record: Partial<T>) =>
  [record[field] as unknown]
    .flat()
    .flatMap((id) =>
      typeof id === 'string' && id ? { id, ...(within && { [within]: record[within] }) } : [],
    )

/** What a record embeds, given what its lookups found. */
export const embeddedOf = ({ isList }: { isList?: boolean }, found: unknown[]) =>
  isList ? found.filter((record) => record !== null) : (found[0] ?? null)

async function find<T>(actor: Actor | null, { get, getMany }: Relation<T>, inputs: { id: string }[]) {
  if (!get || !inputs[0]) return inputs.map(() => null)
  if (!getMany) return lookUpMany(get, actor, inputs)
  const { id: _id, ...scope } = inputs[0]
  const found = await ifVisible(getMany(actor, { ...scope, ids: [...new Set(inputs.map(({ id }) => id))] }))
  const byId = new Map(found?.map((record) => [record.id, record]))
  return inputs.map(({ id }) => byId.get(id) ?? null)
}

export async function checkRelation<T>(
  relation: Relation<T>,
  actor: Actor | null,
  changes: Partial<T>,
  current?: T,
) {
  const { field } = relation
  const known: unknown[] = [current?.[field]].flat()
  const added = lookupInputsOf(relation, { ...current, ...changes }).filter(({ id }) => !known.includes(id))
  if (added.length > 0 && (await find(forLookups(actor), relation, added)).includes(null))
    throw invalid({ field, message: `${field} refers to a record that does not exist` })
}

/** What `relations()` returns. */
export interface Relations<T> {
  /** The relations that were given. */
  byName: Record<string, Relation<T>>
  /** Adds the parameter `expand` to an input schema. It takes names of relations, separated by commas. */
  input<Input>(schema: Joi.ObjectSchema<Input>): Joi.ObjectSchema<Input & { expand?: string[] }>
  /** Adds an optional field for each relation to a record's output schema. */
  output(schema: Joi.ObjectSchema): Joi.ObjectSchema
  /** Embeds the named relations, with one query for each. A related record that the actor may not see is `null`. */
  expand(actor: Actor | null, records: T[], names?: string[]): Promise<T[]>
  /** Throws a 422 if `changes` sets a reference to a record that the actor may not see. It allows what `current` already has. */
  check(actor: Actor | null, changes: Partial<T>, current?: T): Promise<void>
}

/**
 * Declares the records that a record refers to, so that a use case can embed them and check them. For GraphQL, pass the
 * result to `graphqlRelations`. To enforce the references in the database, use the collection's `references`.
 *
 * @example
 * const related = relations<Invoice>({ customer: { field: 'customerId', get: use(customersModule)?.get } })
 * const [invoiceWithCustomer] = await related.expand(actor, [invoice], ['customer'])
 */
export function relations<T>(byName: Record<string, Relation<T>>): Relations<T> {
  const all = Object.entries(byName)
  // GraphQL has fields of its own for relations.
  const notInGraphql = { graphql: false }
  const expand =
    all.length > 0
      ? namesFrom(Object.keys(byName)).description('The related records to embed').meta(notInGraphql)
      : undefined
  const embedded = all.map(([name, { get, isList, output = get?.output ?? Joi.any() }]) => [
    name,
    (isList ? Joi.array().items(output) : output.allow(null)).optional().meta(notInGraphql),
  ])

  return {
    byName,
    input: (schema) =>
      expand ? (schema as Joi.ObjectSchema).append({ expand }) : (schema as Joi.ObjectSchema),
    output: (schema) => schema.append(Object.fromEntries(embedded) as Joi.SchemaMap),

    async expand(actor, records, names = []) {
      for (const [name, relation] of all.filter(([name]) => names.includes(name))) {
        const inputs = records.map((record) => lookupInputsOf(relation, record))
        const found = await find(actor, relation, inputs.flat())
        records = records.map((record, at) => ({
          ...record,
          [name]: embeddedOf(relation, found.splice(0, inputs[at]?.length)),
        }))
      }
      return records
    },

    async check(actor, changes, current) {
      for (const [, relation] of all) await checkRelation(relation, actor, changes, current)
    },
  }
}
