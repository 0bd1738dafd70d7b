import { field } from '../../src/index.js'
import { moduleOf, startApp } from '../support/app.js'
import { generatedBy } from '../support/released.js'
import { startWithResources } from '../support/resources.js'
import { samplesOf } from '../support/samples.js'
import { shop } from './shop.js'

test('samples come with the records that they refer to, also where two resources refer to each other', async () => {
  const app = await startWithResources(shop())
  const ann = await app.register()
  const [bills, buyers] = [samplesOf(app, 'sample-bill'), samplesOf(app, 'sample-buyer')]

  const { id } = await bills.create(ann, { note: 'Mine' })
  expect((await ann.get(`${bills.path(ann)}/${id}?expand=buyer,labels`)).body).toMatchObject({
    note: 'Mine',
    buyer: { lastBillId: null },
    labels: [{ ownerId: ann.user.id }],
  })
  const [first, second] = [await buyers.create(ann), await buyers.create(ann)]
  expect(first.code).not.toBe(second.code)
  await ann.get(`${bills.path(ann)}/${first.lastBillId}`).expect(200)
})

test('a sample is editable, and one that cannot be made says what to pass', async () => {
  const app = await startWithResources({
    'sample-hens': {
      name: 'sample-hen',
      fields: { eggId: field.ref('sample-egg'), state: field.enum(['young', 'old']) },
      editableWhen: { state: 'young' },
    },
    'sample-eggs': { name: 'sample-egg', fields: { henId: field.ref('sample-hen') } },
  })
  const [ann, hens] = [await app.register(), samplesOf(app, 'sample-hen')]
  await expect(hens.create(ann)).rejects.toThrow('Pass a value for eggId')
  for (const eggId of ['a', 'b']) expect(await hens.input(ann, { eggId })).toEqual({ eggId, state: 'young' })
})

test('a reference to a module of the last release uses its samples', async () => {
  const tills = moduleOf(({ resources }) => ({
    api: resources.define({
      name: 'sample-till',
      fields: { memoIds: field.refs('sample-memo', { min: 2 }) },
    }),
  }))
  const app = await startApp({}, { modules: [tills, ...(await generatedBy('format-3', ['sample-memos']))] })
  const ann = await app.register()
  const { memoIds } = await samplesOf(app, 'sample-till').create(ann)
  expect(memoIds).toHaveLength(2)
  await ann.get(`/api/v1/sample-memos/${memoIds[1]}`).expect(200)
})
