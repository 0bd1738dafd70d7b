import { describeResource } from '../../scripts/resource.js'

const read = (args) => describeResource(args.split(' '))

// The names start with "sample", so that no fork has them.
test.each([
  ['sample-canvas', 'sample-canvas', 'sample-canvases'],
  ['sample-canvases', 'sample-canvas', 'sample-canvases'],
  ['sample-invoices', 'sample-invoice', 'sample-invoices'],
  ['SampleCategories', 'sample-category', 'sample-categories'],
  ['sample_status', 'sample-status', 'sample-statuses'],
  ['sample-addresses', 'sample-address', 'sample-addresses'],
  ['sample-people', 'sample-person', 'sample-people'],
  ['sample-photos', 'sample-photo', 'sample-photos'],
  ['sample-index --plural sample-indexes', 'sample-index', 'sample-indexes'],
  ['sample-means --plural=sample-means', 'sample-means', 'sample-means'],
])('%s gives %s and %s', (name, one, many) => {
  expect(read(`${name} a:string`)).toMatchObject({ one, many })
})

test.each(['index', 'data', 'cactus', 'pancreas', 'leaves', 'caches', 'cookies', 'sms', 'specimen'])(
  'the forms of %s are not guessed',
  (word) => expect(() => read(`sample-${word} a:string`)).toThrow('add --plural'),
)

test('each argument becomes one line, and a reference is named in the singular', () => {
  const { fields } = read('sample-part a?:money=EUR:index b:enum=s,m c:ref=sample-parts:cascade:optional')
  expect(fields.map(({ code }) => code)).toEqual([
    'field.money("EUR", { optional: true, index: true })',
    'field.enum(["s","m"])',
    `field.ref("sample-part", { optional: true, onDelete: 'cascade' })`,
  ])
})

test.each([
  ['', 'at least one field'],
  [' a', 'write it as name:type'],
  [' a:colour', '"colour" is not a type'],
  [' a:money', 'as in a:money=EUR'],
  [' a:enum=', 'as in a:enum=s,m,l'],
  [' a:string=5', 'Write "string=5" as string'],
  [' a:rows', 'add it with field.rows()'],
  [' a:string:big', '"big" is not a modifier'],
  [' a:sequence:optional', 'takes no modifiers'],
  [' a:member', 'needs --org'],
  [' a:string a:number', 'given twice'],
  [' a:string --page', "Unknown option '--page'"],
  [' a:string --plural ../up', 'is not a name'],
])('the mistake in "sample-part%s" is explained', (args, message) => {
  expect(() => read(`sample-part${args}`)).toThrow(message)
})
