import { existsSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import { isRecord } from '../../src/platform/core/text/json.js'
import { kebabCase } from '../../src/platform/core/text/names.js'
import { targetsIn } from '../../src/platform/resources/targets.js'

/** Makes the values of unique fields differ. */
let counter = 0

const declaredIn = (app, name) => app.resources.find(({ names }) => names.one === kebabCase(name))

const pathOf = ({ scope, names }, owner) =>
  `/api/v1${scope.path.replace(`:${scope.key}`, owner[scope.key])}/${names.many}`

/** A module that is written by hand offers its samples in `test/samples.ts`, as `createCustomer(owner)`. */
async function creatorByHand(app, name) {
  for (const module of app.modules) {
    const target = targetsIn(module).find(({ names }) => names.one === kebabCase(name))
    const file = resolve(dirname(module.file), 'test/samples.ts')
    if (target && existsSync(file)) return (await import(file))[`create${target.names.pascal}`]
  }
}

async function memberFor(app, owner, { unique }) {
  if (!unique) return owner.user
  const { newMember } = await import('../../src/modules/orgs/test/support.js')
  return (await newMember(app, owner)).user
}

/**
 * Creates what a reference needs. `chain` has the resources that wait for it. Only the first of them gets its optional
 * references, so resources that refer to each other come to an end.
 */
async function referenceFor(app, owner, key, { reference: { to }, isList, options }, chain) {
  const declared = to && declaredIn(app, to)
  const create = declared
    ? () => createRecord(app, declared, owner, {}, chain)
    : to
      ? await creatorByHand(app, to)
      : () => memberFor(app, owner, options)
  const needed = isList ? (options.min ?? 0) : options.optional ? 0 : 1
  if (needed > 0 && (!create || chain.slice(1).includes(declared)))
    throw new Error(`No sample of ${to} can be made for ${chain.at(-1).names.one}. Pass a value for ${key}`)

  const ids = []
  const count = create && chain.length === 1 ? Math.max(needed, 1) : needed
  while (ids.length < count) ids.push((await create(owner)).id)
  return isList ? ids : (ids[0] ?? null)
}

async function inputFor(app, resource, owner, given, chain) {
  const { fields, editableWhen = {} } = resource.definition
  const [editable] = [editableWhen].flat()
  const [input, n] = [{}, counter++]
  for (const [key, field] of Object.entries(fields)) {
    if (field.options.readOnly || key in given) continue
    if (key in editable && !isRecord(editable[key]) && !field.isList) input[key] = editable[key]
    else if (field.reference) input[key] = await referenceFor(app, owner, key, field, [...chain, resource])
    else input[key] = field.sample(n)
  }
  return { ...input, ...given }
}

async function createRecord(app, resource, owner, given, chain) {
  const input = await inputFor(app, resource, owner, given, chain)
  const { status, body } = await owner.post(pathOf(resource, owner)).send(input)
  if (status !== 201) throw new Error(`A sample ${resource.names.words} was refused: ${JSON.stringify(body)}`)
  return body
}

/**
 * Makes samples of a declared resource from its fields, with the records that they refer to. `owner` is a signed-in
 * client, with an `orgId` if the records belong to organisations. `given` has the values that a test chooses itself.
 */
export function samplesOf(app, name) {
  // `useApp()` starts the app only once the tests run.
  function resource() {
    const declared = declaredIn(app, name)
    if (!declared) throw new Error(`No resource is called ${name}. Give its name in the singular`)
    return declared
  }
  return {
    /** The path of the owner's list in the REST API. */
    path: (owner) => pathOf(resource(), owner),
    /** Resolves to valid input, which differs each time. */
    input: (owner, given = {}) => inputFor(app, resource(), owner, given, []),
    /** Creates a record through the REST API, and resolves to it. */
    create: (owner, given = {}) => createRecord(app, resource(), owner, given, []),
  }
}
