import type Joi from 'joi'
import type { Presentation } from './presentation.js'

/** The options of a field. Each type takes those that make sense for it. */
export interface FieldOptions<Value = unknown> {
  /** It may be left out, and is then `null`. An empty string clears it. */
  optional?: boolean
  /** Its value where a new record leaves it out, and in the records that existed before the field did. */
  default?: Value
  /** Only `beforeSave` and actions set it. A client that sends it gets a 422. */
  readOnly?: boolean
  /** Lists can be filtered and sorted by it. */
  index?: boolean
  /** No two of one owner's records have the same value. Lists can be filtered and sorted by it. */
  unique?: boolean
  /** The list's search looks in it. */
  search?: boolean
  /** The lowest number, or the fewest characters or items. */
  min?: number
  /** The highest number, or the most characters or items. */
  max?: number
  /** What pages call it. Defaults to its name in words. */
  label?: string
}

/** All that the platform knows about a type of field. To add a type of your own, pass one to `defineField`. */
export interface FieldType<Value = unknown> extends Presentation<Value> {
  /** The type's name. */
  type: string
  /** The schema of a value that is not null. */
  schema: Joi.Schema
  /** The schema of one value in a list's filter. Defaults to `schema`. */
  filter?: Joi.Schema
  /** The options that it takes besides `label`, `optional`, `default` and `readOnly`. */
  takes: string[]
  /** Returns a valid value for tests. For different numbers, the values differ where they can. */
  sample(n: number): Value
  /**
   * Whether a stored value is of this type. It is asked after the declaration has changed, and need not apply limits,
   * since a value may be older than its limit.
   */
  fits(stored: unknown): boolean
  /** Whether its value is an array. That is empty by default, and never `null`. */
  isList?: boolean
  /** Whether filters, sorting and `unique` ignore letter case. */
  ignoresCase?: boolean
  /** Whether its filter takes bounds. */
  isRanged?: boolean
  /** What `stats` can do with it: group by it, group it by period, or add it up. */
  stats?: ('groups' | 'dates' | 'numbers')[]
  /** Whether its values are whole numbers, so that a total must be exact. */
  isExact?: boolean
  /** Its possible values, in the order in which they sort. */
  values?: readonly string[]
  /** What its numbers count, such as a currency. Changing that needs a migration. */
  unit?: string
  /** @internal The resource that it refers to. Without a name, it is a member of the scope. */
  reference?: { to?: string; onDelete?: 'restrict' | 'cascade' }
  /** @internal Set for a number that the resource assigns. `on` names the action that does so. */
  sequence?: { on?: string }
  /** @internal The fields of each of its rows. */
  rows?: Fields
  /** @internal Set for attachments, with their limits. */
  files?: { types?: readonly string[]; maxBytes: number; max: number }
  /** @internal What is wrong with its arguments. It is reported with the name of its resource. */
  mistake?: string
}

type Presence = 'required' | 'optional' | 'read-only'

/** A field of a resource, as `field.string()` and the others return it. */
export interface Field<Value = unknown, Given = Value, P extends Presence = Presence> extends FieldType {
  /** The options that it was given. */
  options: FieldOptions
  /** @internal Only for the compiler. */
  readonly types?: { value: Value; given: Given; presence: P }
}

/** A resource's fields, by name. */
export type Fields = Record<string, Field>

/** Refuses a key that `Allowed` lacks, which the compiler lets pass in an inferred type. */
export type Exactly<Given, Allowed> = Given & Record<Exclude<keyof Given, keyof Allowed>, never>

type Common = 'label' | 'optional' | 'default' | 'readOnly'
export type OptionsOf<Value, More extends keyof FieldOptions = never> = Pick<
  FieldOptions<Value>,
  Common | More
>

type OrNull<Value, Options> = Options extends { optional: true } ? Value | null : Value
type PresenceOf<Options> = Options extends { readOnly: true }
  ? 'read-only'
  : Options extends { optional: true } | { default: unknown }
    ? 'optional'
    : 'required'

export type FieldOf<Value, Options> = Field<
  OrNull<Value, Options>,
  OrNull<Value, Options>,
  PresenceOf<Options>
>
export type ListFieldOf<Value, Given, Options> = Field<
  Value[],
  Given[],
  PresenceOf<Options & { optional: true }>
>

type TypesOf<F extends Field> = NonNullable<F['types']>
type KeysWith<F extends Fields, P> = {
  [K in keyof F]: TypesOf<F[K]>['presence'] extends P ? K : never
}[keyof F]

/** The values of these fields. */
export type ValuesOf<F extends Fields> = { -readonly [K in keyof F]: TypesOf<F[K]>['value'] }

/** What a caller gives to create a record with these fields. */
export type InputOf<F extends Fields> = { [K in KeysWith<F, 'required'>]: TypesOf<F[K]>['given'] } & {
  [K in KeysWith<F, 'optional'>]?: TypesOf<F[K]>['given']
}

/**
 * The type of a record with these fields.
 *
 * @example
 * export const fields = { name: field.string() }
 * export type Customer = RecordOf<typeof fields>
 */
export type RecordOf<F extends Fields> = ValuesOf<F> & {
  /** A UUID. Later ones sort higher. */
  id: string
  /** Goes up by one with each change. Clients send it in `If-Match`. */
  version: number
  /** An ISO time. */
  createdAt: string
  /** An ISO time. */
  updatedAt: string
}

/**
 * Makes a field of a type of your own.
 *
 * @example
 * const colour = defineField<string>(
 *   { type: 'colour', schema: text(7).pattern(/^#[\da-f]{6}$/), takes: [], sample: () => '#336699', fits: (value) => typeof value === 'string' },
 *   { label: 'Colour' },
 * )
 */
export function defineField<Value, const Options extends FieldOptions<Value> = object>(
  type: FieldType<Value>,
  options?: Options,
): FieldOf<Value, Options> {
  return { ...type, options: options ?? {} }
}

export const isText = (value: unknown) => typeof value === 'string'
export const isTextList = (value: unknown): value is string[] => Array.isArray(value) && value.every(isText)

/** Lengthens or cuts a sample to fit the limits. Its end is kept, since that makes it differ from others. */
export const sized = (text: string, min: number, max: number) => text.padStart(min, 'x').slice(-max).trim()
