import Joi from 'joi'
import type { Field, Fields } from '../core/fields/field.js'
import { fieldsWhere, isNullable, defaultOf } from '../core/fields/values.js'
import { isRecord } from '../core/text/json.js'
import { camelCase, kebabCase } from '../core/text/names.js'
import { STANDARD_USE_CASES, type ResourceDefinition } from './definition.js'
import { namesOf } from './names.js'
import type { Scope } from './scope.js'

const NAME = /^[a-z][a-z\d]*(-[a-z][a-z\d]*)*$/
const FIELD_NAME = /^[a-z][a-zA-Z\d_]*$/
const OWN_FIELDS = ['id', 'version', 'createdAt', 'updatedAt', 'then', 'toJSON']
/** GraphQL would silently use its own type in place of the resource's. */
const GRAPHQL_TYPES = ['string', 'int', 'float', 'boolean']
const OPTIONS =
  'name plural scope fields title policy roles editableWhen beforeSave actions useCases routes graphql channels pages trashDays'
const ACTION_OPTIONS = 'run when input access event label'
const USE_CASES = [...STANDARD_USE_CASES, 'bulk']
/** The result's other members, and the paths below a record. */
const TAKEN_ACTIONS: string[] = [...USE_CASES, 'for', 'records', 'edit', 'then']

function need(isMet: unknown, mistake: string): asserts isMet {
  if (!isMet) throw new Error(mistake)
}

function checkKeys(given: object, allowed: readonly string[], what: string): void {
  const unknown = Object.keys(given).find((key) => !allowed.includes(key))
  need(!unknown, `${what} has "${unknown}", but takes only ${allowed.join(', ')}`)
}

function checkField(name: string, field: Field, what: string): void {
  need(FIELD_NAME.test(name), `${what} needs a name of letters and digits that starts with a small letter`)
  need(
    isRecord(field) && field.options,
    `${what} is not a field. Write it as field.string(), with the brackets`,
  )
  need(!field.mistake, `${what} ${field.mistake}`)
  if (field.rows) checkPlainFields(field.rows, `${what}.`, 'a row')

  const { options, schema, takes, reference } = field
  checkKeys(options, ['label', 'optional', 'default', 'readOnly', ...takes], what)
  need((options.min ?? -Infinity) <= (options.max ?? Infinity), `${what} has a min above its max`)
  if (options.default === undefined || (options.default === null && isNullable(field))) return
  need(!options.unique && !reference, `${what} can't have a default. Make it optional`)
  const { error } = schema.label('default').validate(options.default, { convert: false })
  need(!error, `${what} has a default that is not valid: ${error?.message}`)
}

/** The fields of a row, or of an action's input. */
function checkPlainFields(fields: Fields, prefix: string, place: 'a row' | "an action's input"): void {
  need(isRecord(fields) && Object.keys(fields).length > 0, `${prefix.slice(0, -1)} needs at least one field`)
  for (const [name, field] of Object.entries(fields)) {
    const what = prefix + name
    need(!(name in Object.prototype), `${what} has a name that is taken`)
    checkField(name, field, what)
    need(!field.files, `${what} is in ${place}, which can't hold files`)
    const { index, unique, search } = field.options
    need(!index && !unique && !search, `${what} is in ${place}, so it can't have index, unique or search`)
    need(
      place !== 'a row' || !(field.reference ?? field.rows),
      `${what} is in a row, which can't hold a ${field.type}. Declare the rows as a resource, with a ref that cascades`,
    )
  }
}

export function checkFieldSet(fields: Fields): void {
  need(isRecord(fields) && Object.keys(fields).length > 0, 'it needs fields, as in { name: field.string() }')
  for (const [name, field] of Object.entries(fields)) {
    const what = `the field ${name}`
    need(!(name in Object.prototype) && name !== 'then', `${what} has a name that is taken`)
    checkField(name, field, what)
    const { options, reference, rows, sequence, files } = field
    need(!(reference ?? rows ?? sequence ?? files), `${what} can't be a ${field.type} outside a resource`)
    need(!options.index && !options.unique && !options.search, `${what} can't have index, unique or search`)
    need(defaultOf(field) !== undefined, `${what} needs a default, or optional: true`)
  }
}

function checkFilter(where: unknown, fields: Fields, what: string): void {
  for (const filter of [where ?? []].flat()) {
    need(isRecord(filter), `${what} must be a filter, as in { status: 'draft' }`)
    checkKeys(filter, Object.keys(fieldsWhere(fields, ({ rows, files }) => !rows && !files)), what)
    for (const [name, value] of Object.entries(filter)) {
      const { values } = fields[name] ?? {}
      const isUnknown = values && typeof value === 'string' && !values.includes(value)
      need(!isUnknown, `${what} has "${String(value)}", but ${name} is one of ${values?.join(', ')}`)
    }
  }
}

function checkActions({ actions = {}, fields }: ResourceDefinition, scope: Scope): void {
  for (const [name, action] of Object.entries(actions)) {
    const what = `the action ${name}`
    const isFree = !TAKEN_ACTIONS.includes(name) && !(name in Object.prototype)
    need(NAME.test(kebabCase(name)) && isFree, `${what} needs another name, such as send or markPaid`)
    need(typeof action?.run === 'function', `${what} needs a function run, which returns the fields to set`)
    checkKeys(action, ACTION_OPTIONS.split(' '), what)
    checkFilter(action.when, fields, `the when of ${what}`)
    if (action.input === undefined || Joi.isSchema(action.input)) continue
    checkPlainFields(action.input as Fields, `the input of ${name}.`, "an action's input")
    const taken = ['id', scope.key].find((key) => key in (action.input as Fields))
    need(!taken, `${what} can't have an input called ${taken}`)
  }
}

/** Throws an error that says what is wrong with a declaration, and how to fix it. */
export function checkDefinition(definition: ResourceDefinition, scope: Scope): void {
  const { name, plural = name, fields, title = [], actions = {}, useCases = {}, routes } = definition
  checkKeys(definition, OPTIONS.split(' '), 'it')
  for (const each of [name, plural]) {
    const isName = typeof each === 'string' && each.length <= 50 && NAME.test(kebabCase(each))
    need(isName, 'its name and plural must be letters, digits and hyphens, as in work-order')
  }
  need(
    definition.graphql === false || !GRAPHQL_TYPES.includes(kebabCase(name)),
    'its name is taken by a type of GraphQL. Choose another',
  )
  need(
    !('scope' in definition) || definition.scope,
    'its scope is undefined. List the module that has it in needs',
  )
  need(isRecord(fields) && Object.keys(fields).length > 0, 'it needs fields, as in { name: field.string() }')

  for (const [key, field] of Object.entries(fields)) {
    const what = `the field ${key}`
    need(
      !OWN_FIELDS.includes(key) && !(key in scope.fields),
      `${what} has a name that every record already has`,
    )
    checkField(key, field, what)
    const { options, sequence, reference } = field
    need(
      !field.files || ![...TAKEN_ACTIONS, ...Object.keys(actions)].map(kebabCase).includes(kebabCase(key)),
      `${what} has the name of an action, whose path it would need`,
    )
    const isUnset = options.readOnly && defaultOf(field) === undefined && !sequence && !definition.beforeSave
    need(
      !isUnset,
      `${what} is read-only, so it needs a default, optional: true, or a beforeSave that sets it`,
    )
    need(
      !sequence?.on || sequence.on in actions,
      `${what} is set by the action ${sequence?.on}, which is not declared`,
    )
    need(
      !reference || reference.to || scope.members,
      `${what} is a member, which needs a scope such as orgs.scope`,
    )
    const isOwnKind = reference?.to && camelCase(reference.to) === camelCase(name)
    need(
      !isOwnKind || defaultOf(field) !== undefined,
      `${what} refers to its own kind, so it must be optional`,
    )
  }

  checkKeys(Object.fromEntries(title.map((key) => [key, true])), Object.keys(fields), 'title')
  checkFilter(definition.editableWhen, fields, 'editableWhen')
  need(
    !('policy' in definition) || typeof definition.policy === 'function',
    'its policy must be a function that returns a filter',
  )
  const accesses = Object.values(actions).map(({ access = '' }) => access)
  const own = `${namesOf(name, definition.plural).many}:`
  const verbs = accesses.filter((access) => access.startsWith(own)).map((access) => access.slice(own.length))
  checkKeys(definition.roles ?? {}, ['read', 'write', ...(scope.path ? [] : ['moderate']), ...verbs], 'roles')
  const { trashDays = 0 } = definition
  need(
    Number.isFinite(trashDays) && trashDays >= 0 && trashDays <= 36_500,
    'its trashDays must be a number from 0 to 36500',
  )
  checkActions(definition, scope)
  checkKeys(useCases, [...USE_CASES, ...Object.keys(actions)], 'useCases')
  for (const [name, change] of Object.entries(useCases))
    need(
      USE_CASES.includes(name) || !change,
      `useCases.${name} can only be false. Change the action's own run`,
    )
  checkKeys(routes || {}, [...USE_CASES, ...Object.keys(actions)], 'routes')
}
