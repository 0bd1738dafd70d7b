import { Readable } from 'node:stream'
import { linesOf, statementsOf } from '../../src/cli/console/statements.js'
import { fc } from '../support/property.js'

async function split(...chunks) {
  const statements = []
  for await (const statement of statementsOf(linesOf(Readable.from(chunks))))
    statements.push(statement.trim())
  return statements
}

const STATEMENTS = [
  'const a = await b()',
  '(await a).length',
  '[1, 2].map(String)',
  'a\n  .b()\n\n  // why\n  .c()',
  'const a = b\n  ? 1\n  : 2',
  'if (a) {\n  b()\n}\nelse c()',
  'try {\n} catch {\n}\nfinally {\n}',
  'for await (const a of b)\n  c(a)',
  'const a = `one\n\n.exit\nthree`',
  'a({\n  b: 1,\n  c: [\n    2,\n  ],\n})',
  'const a = 1 +\n  2\n  + 3',
  'const a = b\n  +"c"\n  -2',
  'const a = b\n  !== c',
  'const a = b\n  instanceof C',
  '++a',
]

test('any sequence of statements is split where it was joined', () =>
  fc.assert(
    fc.asyncProperty(fc.array(fc.constantFrom(...STATEMENTS), { maxLength: 6 }), async (statements) => {
      expect(await split(statements.join('\n'))).toEqual(statements)
    }),
  ))

test('.exit ends the input', async () => {
  expect(await split('a\n.exit\nb')).toEqual(['a'])
})

test('a statement that never ends is refused at 1 MiB', async () => {
  await expect(split(`a([\n${`'${'a'.repeat(1000)}',\n`.repeat(1100)}`)).rejects.toThrow(
    /longer than 1048576 characters.*a\(\[/,
  )
})

test('a line may span chunks, and end in CRLF', async () => {
  expect(await split('a', 'b\r', '\nc\r\n', 'd')).toEqual(['ab', 'c', 'd'])
})

test('a line that never ends is refused, and the rest is not read', async () => {
  let chunks = 0
  async function* input() {
    while (++chunks < 1000) yield 'a'.repeat(65_536)
  }
  await expect(statementsOf(linesOf(input())).next()).rejects.toThrow(/longer than 1048576 characters/)
  expect(chunks).toBe(17)
})
