import type Joi from 'joi'
import { keysOf } from './schemas.js'

/** The parts of Joi's `describe()` that the platform reads. Joi's own type has `any` for most of them. */
export interface Description {
  type: string
  flags?: {
    id?: string
    label?: string
    description?: string
    presence?: string
    /** `strip` for `.strip()`. */
    result?: string
    /** Set by `.valid()`: only the values in `allow` are accepted. */
    only?: boolean
    truncate?: boolean
    failover?: unknown
    unknown?: boolean
    unsafe?: boolean
    sparse?: boolean
  }
  allow?: unknown[]
  rules?: { name: string; warn?: boolean; args?: { limit?: unknown } }[]
  keys?: Record<string, Description>
  patterns?: { rule: Description }[]
  items?: Description[]
  ordered?: Description[]
  whens?: unknown[]
  link?: { ref: { path: string[] } }
  metas?: Record<string, unknown>[]
  matches?: { schema?: Description; then?: Description; otherwise?: Description }[]
  dependencies?: { rel: string; key?: string | null; peers: string[] }[]
}

const known = new WeakMap<Joi.Schema, Description>()

/** Describing a schema is slow, so it is done once. */
export function describe(schema: Joi.Schema): Description {
  const description = known.get(schema) ?? describeByKey(schema)
  known.set(schema, description)
  return description
}

/** Joi checks a description again at each level of nesting. Apart, each key is checked once, and schemas share keys. */
function describeByKey(schema: Joi.Schema): Description {
  const keys = keysOf(schema)
  if (keys.length === 0) return schema.describe() as Description
  return {
    ...((schema as Joi.ObjectSchema).keys().describe() as Description),
    keys: Object.fromEntries(keys.map(({ key, schema: child }) => [key, describe(child)])),
  }
}

/** The description of what an object or an array holds under `key`, if there is just one. */
export function childOf({ keys, patterns = [], items = [] }: Description, key: string) {
  if (keys && Object.hasOwn(keys, key)) return keys[key]
  const others = [...items, ...patterns.map(({ rule }) => rule)]
  return others.length === 1 ? others[0] : undefined
}

export const allowsNull = ({ type, allow = [], matches = [] }: Description): boolean =>
  type === 'any' || allow.includes(null) || matches.some(({ schema }) => schema && allowsNull(schema))

/** For a schema from `comparable()`: the schema of a plain value, and that of bounds. */
export function comparableFormsOf({ metas = [], matches = [] }: Description) {
  const { then: bounds, otherwise: value } = matches[0] ?? {}
  return metas.some((meta) => meta.isComparable) && bounds && value ? { bounds, value } : undefined
}
