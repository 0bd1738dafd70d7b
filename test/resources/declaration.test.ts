import { field } from '../../src/index.js'
import { startWithResources } from '../support/resources.js'

const name = field.string()
const status = field.enum(['draft', 'sent'], { default: 'draft' })
const run = () => ({})

const MISTAKES = [
  [{ name: 'two words!' }, /letters, digits and hyphens/],
  [{ feilds: {} }, /has "feilds", but takes only name, plural/],
  [{ fields: {} }, /needs fields/],
  [{ scope: undefined }, /List the module that has it in needs/],
  [{ fields: { name: field.string } }, /the field name is not a field. Write it as field.string\(\)/],
  [{ fields: { ownerId: name } }, /ownerId has a name that every record already has/],
  [{ fields: { 'due-on': name } }, /due-on needs a name of letters and digits/],
  [{ fields: { note: field.text({ index: true }) } }, /the field note has "index", but takes only .*search/],
  [{ fields: { size: field.integer({ min: 1, default: 0 }) } }, /size has a default that is not valid/],
  [{ fields: { size: field.integer({ min: 2, max: 1 }) } }, /size has a min above its max/],
  [{ fields: { code: field.string({ unique: true, default: 'a' }) } }, /code can't have a default/],
  [{ fields: { price: field.money('euro') } }, /price needs a currency's code/],
  [{ fields: { size: field.enum([]) } }, /size needs a list of different values/],
  [
    { fields: { total: field.money('EUR', { readOnly: true }) } },
    /total is read-only, so it needs a default/,
  ],
  [{ fields: { number: field.sequence({ on: 'send' }) } }, /action send, which is not declared/],
  [{ fields: { userId: field.member() } }, /needs a scope such as orgs.scope/],
  [
    { fields: { shopId: field.ref('sample-shpo') } },
    /refers to "sample-shpo", but the resources are .*sample-thing/,
  ],
  [{ fields: { parentId: field.ref('sample-thing') } }, /its own kind, so it must be optional/],
  [
    { fields: { lines: field.rows({ shopId: field.ref('shop') }) } },
    /lines.shopId is in a row, which can't hold a ref/,
  ],
  [{ fields: { lines: field.rows({ text: 5 }) } }, /lines.text is not a field/],
  [
    { fields: { photos: field.files({ types: ['.png'] }) } },
    /photos needs its types as a list of media types/,
  ],
  [{ fields: { photos: field.files({ maxBytes: '5MB' }) } }, /photos needs its maxBytes as a number/],
  [
    { fields: { lines: field.rows({ photos: field.files() }) } },
    /lines.photos is in a row, which can't hold files/,
  ],
  [{ fields: { edit: field.files() } }, /edit has the name of an action/],
  [{ editableWhen: { state: 'draft' } }, /editableWhen has "state"/],
  [{ editableWhen: { status: 'drafd' } }, /"drafd", but status is one of draft, sent/],
  [{ title: ['nmae'] }, /title has "nmae"/],
  [{ actions: { delete: { run } } }, /the action delete needs another name/],
  [{ actions: { send: {} } }, /the action send needs a function run/],
  [{ actions: { send: { run, access: 'admin' } } }, /access must be a permission/],
  [{ actions: { send: { run, access: 'things:sned' } } }, /needs things:sned. Add that to the permissions/],
  [{ routes: { remove: false } }, /routes has "remove"/],
]

test.each(MISTAKES.map((row) => row.toReversed()))(
  'a mistake stops the startup, naming the module: %s',
  async (message, changes) => {
    const declaration = { name: 'sample-thing', fields: { name, status }, ...changes }
    const error = await startWithResources({ 'sample-things': declaration }, { DISABLED_MODULES: '' }).catch(
      (thrown) => thrown,
    )
    expect(error.message).toMatch(/^sample-things\/module.ts: in the resource /)
    expect(error.message).toMatch(message)
  },
)

test.each([
  ['sample-canvas', undefined, 'sample-canvases', 'sampleCanvases'],
  ['samplePerson', undefined, 'sample-people', 'samplePeople'],
  ['sample-sheep', 'sample-sheep', 'sample-sheep', 'allSampleSheep'],
])('%s keeps its name, and gets a plural', async (name, plural, path, query) => {
  const app = await startWithResources({ sample: { name, plural, fields: { status } } })
  const ann = await app.register()
  await ann.post(`/api/v1/${path}`).send({}).expect(201)
  expect((await ann.graphql(`{ ${query} { total } }`)).data).toEqual({ [query]: { total: 1 } })
})

test("an action can need a permission of its own, and a module can change a resource's", async () => {
  const permissions = { 'sample-things:approve': ['admin'], 'sample-things:moderate': [] }
  const actions = { approve: { access: 'sample-things:approve', run } }
  const declaration = { name: 'sample-thing', fields: { status }, actions }
  const app = await startWithResources({ sample: declaration }, {}, { registration: { permissions } })
  const [ann, admin] = [await app.register(), await app.admin()]
  const urlFor = async (user) => (await user.post('/api/v1/sample-things').send({})).headers.location
  await ann.post(`${await urlFor(ann)}/approve`).expect(403)
  await admin.post(`${await urlFor(admin)}/approve`).expect(200)
  await admin.get(await urlFor(ann)).expect(404)
})

test.each([
  ['an unknown field', { totl: 1 }, /returned totl, which is not a field/],
  ['an owner', { total: 1, ownerId: 'other' }, /returned ownerId/],
  ['no value for a read-only field', {}, /must set the read-only field total/],
])('a rule that returns %s is an error, and nothing is stored', async (_, returned, message) => {
  const fields = { name, total: field.money('EUR', { readOnly: true }) }
  const app = await startWithResources({
    things: { name: 'sample-thing', fields, beforeSave: () => returned },
  })
  const things = app.api.things.for('ann')
  await expect(things.create({ name: 'A' })).rejects.toThrow(message)
  expect(await things.records.count({})).toBe(0)
})
