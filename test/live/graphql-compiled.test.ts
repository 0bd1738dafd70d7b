import { buildSchema, execute, parse } from 'graphql'
import { AppError } from '../../src/index.js'
import { isCompilable } from '../../src/platform/doors/graphql/compilable.js'
import { createExecutor, RUNS_BEFORE_COMPILING } from '../../src/platform/doors/graphql/compiled.js'
import { startApp } from '../support/app.js'
import { notes } from '../support/notes.js'
import { fc, wellFormedText } from '../support/property.js'
import { eventually } from '../support/servers.js'

function schemaWith(onRun) {
  const schema = buildSchema(`
    enum Size { S L } input Bounds { gt: Int = 1, names: [String!] } union Any = Thing
    input Filter { name: String, not: Filter }
    type Thing { text: String, method(n: Int = 2): Int, later: String, set: [Int], refused: String, absent: String!, wrong: Int,
      size: Size, self: Thing, sure: Thing!, all: [Thing!], any: Any, grid: [[Int]], some: [String], each: [String!], lost: String, thrown: String,
      things: [Thing], noList: [Int], noThing: Thing, echo(text: String = "none", bounds: Bounds, filter: Filter): String }
    type Query { thing: Thing }`)
  const thing = () => ({
    __typename: 'Thing',
    text: 'a"b',
    method: ({ n }) => n * 2,
    later: Promise.resolve('soon'),
    set: new Set([1, 2]),
    refused: () => Promise.reject(new AppError('FORBIDDEN', 'No')),
    wrong: 'x',
    size: 'L',
    self: thing,
    sure: async () => thing(),
    all: () => [thing(), Promise.resolve(thing())],
    any: thing,
    some: () => ['a', Promise.reject(new AppError('NOT_FOUND', 'Gone')), null, Promise.resolve('d')],
    each: () => ['a', Promise.resolve('b')],
    things: () => [Promise.reject(new AppError('NOT_FOUND', 'Gone')), null, thing()],
    lost: () => Promise.reject(),
    thrown() {
      throw 'text'
    },
    noList: async () => 5,
    noThing: async () => 5,
    echo: (args) => JSON.stringify([args.text, args.bounds?.gt, args.bounds?.names]),
  })
  schema.getQueryType().getFields().thing.resolve = () => (onRun(new Error().stack), thing())
  return schema
}

const leaf = fc.oneof(
  fc.constantFrom(
    'text',
    'method',
    'two: method(n: 5)',
    'later',
    'set',
    'refused',
    'absent',
    'wrong',
    'size',
    'some',
    'each',
    'lost',
    'thrown',
    'noList',
    'noThing { text }',
    'given: echo(text: $name)',
    'omitted: echo(text: $other)',
    '__typename',
    'constructor: text',
  ),
  fc
    .tuple(fc.nat(1e6), wellFormedText)
    .map(
      ([n, text]) =>
        `e${n}: echo(text: ${JSON.stringify(text.replace(/[@_]/g, ''))}, bounds: { names: ["a"] })`,
    ),
)
const { selection } = fc.letrec((tie) => ({
  selection: fc
    .array(
      fc.oneof(
        { maxDepth: 3 },
        leaf,
        fc
          .tuple(fc.constantFrom('self', 'sure', 'all', 'things', '... on Thing'), tie('selection'))
          .map((parts) => parts.join(' ')),
      ),
      { minLength: 1, maxLength: 3 },
    )
    .map((fields) => `{ ${fields.join(' ')} }`),
}))

test('a query gives the same once it is compiled', async () => {
  let stack
  const run = createExecutor(schemaWith((seen) => (stack = seen)))
  const plain = schemaWith(() => {})
  // Of a resolver's failure, a client is told the message only if it is an AppError.
  const describe = ({ message, path, locations, originalError }) =>
    JSON.stringify([(!path || originalError?.code) && message, path, locations?.[0], originalError?.code])

  await fc.assert(
    fc.asyncProperty(selection, fc.oneof(wellFormedText, fc.constant(5)), async (fields, name) => {
      const document = parse(`query ($name: String!, $other: String) { thing ${fields} }`)
      const args = { schema: schemaWith((seen) => (stack = seen)), document, variableValues: { name: 'a' } }
      for (let count = 0; count < RUNS_BEFORE_COMPILING; count++) await run(args)
      await eventually(async () => (await run(args), !stack.includes('graphql/execution/execute')), 5000)

      const given = { document, variableValues: { name } }
      const [got, expected] = [await run({ ...args, ...given }), await execute({ schema: plain, ...given })]
      expect(JSON.stringify(got.data)).toBe(JSON.stringify(expected.data))
      // Where a null spreads upwards, the engines may differ in how many of the failures below it they still tell of.
      if (fields.includes('absent')) expect(Boolean(got.errors)).toBe(Boolean(expected.errors))
      else expect(got.errors?.map(describe).sort()).toEqual(expected.errors?.map(describe).sort())
    }),
    { numRuns: 40 },
  )
})

test.each([
  ['a variable whose type holds itself', 'query ($filter: Filter) { thing { echo(filter: $filter) } }'],
  ['a variable inside a value', 'query ($n: Int) { thing { echo(bounds: { gt: $n }) } }'],
  ['a variable inside a list', 'query ($a: String!) { thing { echo(bounds: { names: [$a] }) } }'],
  ['a union', '{ thing { ...part } } fragment part on Thing { any { __typename } }'],
  ['a list of lists', '{ thing { grid } }'],
  ['a directive', '{ thing { text @skip(if: true) } }'],
  ['a name that objects have of themselves', '{ thing { __proto__: text } }'],
])('a query with %s is left to GraphQL itself', (_, query) => {
  expect(
    isCompilable(
      schemaWith(() => {}),
      parse(query),
    ),
  ).toBe(false)
})

test('the limits hold for a compiled query', async () => {
  const app = await startApp({}, { modules: [notes] })
  const ann = await app.register()
  const aliases = Array.from({ length: 20 }, (_, n) => `t${n}: text`).join(' ')
  const ask = (limit) =>
    app.graphql(`query ($limit: Int) { notes(limit: $limit) { items { ${aliases} } } }`, { limit })
  await import('graphql-jit')
  for (let count = 0; count < RUNS_BEFORE_COMPILING + 2; count++)
    expect(await ask(1)).toEqual({ data: { notes: { items: [] } } })

  expect((await ask(5001)).errors[0].message).toMatch('5000 rows')
  expect((await ask(101)).errors[0].extensions.code).toBe('VALIDATION_FAILED')
  await ann
    .post('/notes')
    .send({ text: 'x'.repeat(900_000) })
    .expect(201)
  expect((await ask(1)).errors[0].message).toMatch('16 million characters')
})
