import { checkName, fieldOf } from './documents.js'
import { collationKey, highestKeyOf, keyFieldOf, lowestKeyOf } from './text/ignore-case.js'

export type Scalar = string | number | boolean | null

export interface Bounds<Value = string | number | boolean> {
  gt?: Value
  gte?: Value
  lt?: Value
  lte?: Value
}

const MAX_VALUES = 5000

/**
 * `Range` and `OneOf` are classes, so parsed JSON can never be one. That prevents operator injection through user
 * input.
 */
export class Range<Value = string | number> {
  readonly #bounds: Bounds<Value>
  constructor(bounds: Bounds<Value>) {
    this.#bounds = bounds
  }
  get bounds(): Bounds<Value> {
    return this.#bounds
  }
}

/** The range that one date stands for, such as a whole day. Any index that serves equality on its field serves it. */
export class Period extends Range {}

export class OneOf<Value = Scalar> {
  readonly #values: readonly Value[]
  constructor(values: readonly Value[]) {
    this.#values = values
  }
  get values(): readonly Value[] {
    return this.#values
  }
}

/**
 * A filter condition that matches values within the bounds `gt`, `gte`, `lt` and `lte`. The bounds must be all strings
 * or all numbers, and only values of that type match. A missing or null value never matches. A bound that is
 * `undefined` is ignored.
 *
 * @example
 * await products.page({ price: range({ gte: 5, lt: 20 }) }, { sort: 'price', limit: 20 })
 */
export const range = <Value extends string | number>(bounds: Bounds<Value>) => new Range<Value>(bounds)

/**
 * A filter condition that matches any of the given values. An empty array matches nothing. The query throws if there
 * are more than 5,000 values.
 *
 * @example
 * await orders.count({ status: oneOf(['paid', 'shipped']) })
 */
export const oneOf = <Value extends Scalar>(values: readonly Value[]) => new OneOf<Value>(values)

type Test<Value> = Value | OneOf<Value> | Range<Extract<Value, string | number>>

/**
 * The conditions that a document must all meet. Each field takes a value to equal, a `oneOf()` or a `range()`. For a
 * field in the collection's `lists`, the array must contain the value. `null` also matches a missing field. A condition
 * that is `undefined` is ignored, and `{}` matches every document.
 *
 * @example
 * const filter: Filter<Product> = { shopId, tags: 'tea', price: range({ lt: 20 }) }
 */
export type Filter<T> = {
  [K in keyof T]?: NonNullable<T[K]> extends (infer Item)[]
    ? Item | OneOf<Item> | Extract<T[K], null>
    : Test<T[K]>
}

/**
 * One filter, or an array of filters, which means OR. The filters must not overlap: no document may match two.
 *
 * @example
 * const visible: Where<Note> = [{ isPublic: true }, { isPublic: false, ownerId: actor.id }]
 */
export type Where<T> = Filter<T> | Filter<T>[]

export type Condition =
  | { kind: 'equal'; field: string; value: Scalar }
  | { kind: 'oneOf'; field: string; values: Scalar[] }
  | { kind: 'range'; field: string; bounds: Bounds; isPeriod?: boolean }
  | Negation

/** Met unless all its conditions are. It has no field, so no index is chosen for it. */
export interface Negation {
  kind: 'not'
  field: ''
  conditions: Condition[]
}

export type FieldCondition = Exclude<Condition, Negation>

const EXCEPT = Symbol('except')
const exceptionsOf = (filter: { [EXCEPT]?: object[] }) => filter[EXCEPT] ?? []

/** Matches what `filter` does, unless one of `others` matches too. */
export const except = <T>(filter: Filter<T>, others: Filter<T>[]): Filter<T> => ({
  ...filter,
  [EXCEPT]: [...exceptionsOf(filter), ...others],
})

/** Matches what both do, even if they test the same field. `other` is tested on the documents that `filter` finds. */
export const alsoMatching = <T>(filter: Filter<T>, other: Filter<T>) => except(filter, [except({}, [other])])

export const isScalar = (value: unknown): value is Scalar =>
  value === null || typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value)

export function conditionsOf(filter: object = {}, ignoreCase: string[]): Condition[] {
  const given = Object.entries(filter).filter(([, test]) => test !== undefined)
  const conditions = given.map(([field, test]): Condition => {
    const condition = conditionOf(checkName(field), test)
    return ignoreCase.includes(field) ? onCollationKey(condition) : condition
  })
  for (const other of exceptionsOf(filter))
    conditions.push({ kind: 'not', field: '', conditions: conditionsOf(other, ignoreCase) })
  return conditions
}

function onCollationKey(condition: FieldCondition): Condition {
  const field = keyFieldOf(condition.field)
  if (condition.kind === 'equal') return { ...condition, field, value: collationKey(condition.value) }
  if (condition.kind === 'oneOf')
    return { ...condition, field, values: [...new Set(collationKey(condition.values))] }
  // A range follows the sort order, so a bound stands for all its spellings.
  const bounds = Object.entries<Scalar>({ ...condition.bounds }).map(([operator, bound]) => {
    const keyOf = operator === 'gt' || operator === 'lte' ? highestKeyOf : lowestKeyOf
    return [operator, typeof bound === 'string' ? keyOf(bound) : bound]
  })
  return { kind: 'range', field, bounds: Object.fromEntries(bounds) as Bounds }
}

function conditionOf(field: string, test: unknown): FieldCondition {
  if (isScalar(test)) return { kind: 'equal', field, value: test }

  if (test instanceof OneOf) {
    const values = [...new Set<unknown>(test.values)]
    if (values.length > MAX_VALUES) throw new Error(`oneOf on ${field} has over ${MAX_VALUES} values`)
    if (values.every(isScalar)) return { kind: 'oneOf', field, values }
  }

  if (test instanceof Range) {
    const given = Object.entries(test.bounds).filter(([, bound]) => bound !== undefined)
    const isValidBound = ([key, bound]: [string, unknown]) =>
      /^(gt|lt)e?$/.test(key) && isScalar(bound) && bound !== null && typeof bound === typeof given[0]?.[1]
    if (!given.every(isValidBound))
      throw new Error(`The range on ${field} takes gt, gte, lt and lte, all text or all numbers`)
    return { kind: 'range', field, bounds: Object.fromEntries(given), isPeriod: test instanceof Period }
  }
  throw new Error(`The filter on ${field} is not a plain value`)
}

/** An `undefined` condition is normally ignored, which would make the filter match every document. */
export function refuseUndefined(filter: object): void {
  for (const [field, test] of Object.entries(filter)) {
    const isOpen = test instanceof Range && Object.values(test.bounds).every((bound) => bound === undefined)
    if (test === undefined || isOpen) throw new Error(`The filter on ${field} is undefined`)
  }
}

/** Compares values as both databases do: null is lowest, and strings are compared by code point. */
export function compare(a: Scalar, b: Scalar): number {
  if (a === b) return 0
  if (a === null || b === null) return a === null ? -1 : 1
  if (typeof a === 'string' && typeof b === 'string') return compareText(a, b)
  if (typeof a === 'string' || typeof b === 'string') return typeof a === 'string' ? 1 : -1
  return Number(a) - Number(b)
}

/** JavaScript's `<` compares UTF-16 code units, which would put an emoji before U+FFFD. */
function compareText(a: string, b: string): number {
  let index = 0
  while (index < a.length && a.charCodeAt(index) === b.charCodeAt(index)) index++
  return (a.codePointAt(index) ?? -1) - (b.codePointAt(index) ?? -1)
}

export function isWithin(value: unknown, { gt, gte, lt, lte }: Bounds): boolean {
  if (!isScalar(value) || value === null) return false
  const holds = (bound: Scalar | undefined, test: (order: number) => boolean) =>
    bound === undefined || (typeof bound === typeof value && test(compare(value, bound)))
  return (
    holds(gt, (order) => order > 0) &&
    holds(gte, (order) => order >= 0) &&
    holds(lt, (order) => order < 0) &&
    holds(lte, (order) => order <= 0)
  )
}

export function passes(value: unknown, condition: FieldCondition): boolean {
  if (condition.kind === 'equal') return value === condition.value
  if (condition.kind === 'oneOf') return condition.values.includes(value as Scalar)
  return isWithin(value, condition.bounds)
}

/** Tests a document in memory, with the same result as the databases would give. */
export function matches(doc: object, conditions: Condition[], lists: string[]): boolean {
  return conditions.every((condition) => {
    if (condition.kind === 'not') return !matches(doc, condition.conditions, lists)
    const value = fieldOf(doc, condition.field) ?? null
    const isList = Array.isArray(value) && lists.includes(condition.field)
    return isList ? value.some((item) => passes(item, condition)) : passes(value, condition)
  })
}

/** Whether a document meets the conditions of at least one of a query's branches. */
export const matchesAny = (doc: object, branches: { conditions: Condition[] }[], lists: string[]) =>
  branches.some(({ conditions }) => matches(doc, conditions, lists))
