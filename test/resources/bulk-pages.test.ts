import { field } from '../../src/index.js'
import { errorsIn, postForm, textOf, valuesIn } from '../support/forms.js'
import { startWithResources } from '../support/resources.js'

let app, user, cards
beforeAll(async () => {
  app = await startWithResources({
    'sample-cards': {
      name: 'sample-card',
      pages: true,
      fields: {
        name: field.string({ unique: true }),
        price: field.money('EUR', { default: 100, min: 0 }),
        note: field.string({ optional: true }),
        isOpen: field.boolean({ default: true }),
        parentId: field.ref('sample-card', { optional: true }),
      },
      editableWhen: { isOpen: true },
      roles: { approve: 'admin' },
      actions: {
        annotate: {
          input: { text: field.string({ max: 5 }) },
          run: (_, { input }) => ({ note: input.text }),
        },
        approve: { access: 'sample-cards:approve', run: () => ({}) },
      },
    },
  })
})
beforeEach(async () => {
  user = await app.register()
  cards = app.api['sample-cards'].for(user.user.id)
})

const add = async (...create) => (await cards.bulk({ create })).items
const stored = async (key) => (await cards.list()).items.map((card) => card[key]).reverse()
const formPath = (slug, records) =>
  `/sample-cards/bulk/${slug}?${records.map(({ id }) => `_id=${id}`).join('&')}`

async function submit(slug, records, values = {}, locale = 'en') {
  const path = formPath(slug, records)
  return postForm(user, path, { ...valuesIn(await user.get(path).expect(200)), ...values }, locale)
}
function cookieOf({ headers }, name) {
  const cookie = headers['set-cookie'].find((each) => each.startsWith(`shallot_${name}=`))
  return decodeURIComponent(/=([^;]*)/.exec(cookie)[1])
}

test('the bar offers what this user may do, and no field that must be unique', async () => {
  const records = await add({ name: 'A' })
  const { text } = await user.get('/sample-cards')
  expect(
    [...text.matchAll(/formaction="\/sample-cards\/bulk\/(.*?)"/g)].map(([, slug]) => slug).join(' '),
  ).toBe('annotate delete edit/price edit/note edit/isOpen edit/parentId')
  await user.get(formPath('approve', records)).expect(403)
  await postForm(user, formPath('approve', records), { [`_id.${records[0].id}`]: 'on' }).expect(403)
})

test("a field is read and refused as on the record's own form, and can be cleared", async () => {
  const records = await add({ name: 'A', note: 'Old' }, { name: 'B', note: 'Old' })
  for (const [price, problem] of [
    ['', /^Price is required/],
    ['much', /^Price /],
    ['-1', /^Price .* €?0\.00/],
  ]) {
    const refused = await submit('edit/price', records, { price, [`_id.${records[1].id}`]: undefined })
    expect([refused.status, errorsIn(refused).price]).toEqual([422, expect.stringMatching(problem)])
    expect(valuesIn(refused)).toMatchObject({ price, [`_id.${records[0].id}`]: 'on' })
    expect(textOf(refused)).toContain('1 selected')
  }

  expect(cookieOf(await submit('edit/price', records, { price: '19,99' }, 'de'), 'flash')).toBe(
    '2 sample cards changed.',
  )
  await submit('edit/note', [records[0]])
  await submit('edit/isOpen', records, { isOpen: undefined })
  expect([await stored('price'), await stored('note'), await stored('isOpen')]).toEqual([
    [1999, 1999],
    [null, 'Old'],
    [false, false],
  ])
})

test("a picker's search needs no selection", async () => {
  await add({ name: 'Apple' }, { name: 'Pear' })
  const text = textOf(await user.get('/sample-cards/bulk/edit/parentId?parentId-search=app').expect(200))
  expect([text.includes('Apple'), text.includes('Pear')]).toEqual([true, false])
})

test('an action asks for its input', async () => {
  const records = await add({ name: 'A' }, { name: 'B' })
  expect(errorsIn(await submit('annotate', records, { text: 'Too long' })).text).toMatch(/5 characters/)
  await submit('annotate', records, { text: 'Fine' })
  expect(await stored('note')).toEqual(['Fine', 'Fine'])
})

test('a refusal names the record by its title, and changes nothing', async () => {
  const [a, closed] = await add({ name: 'A' }, { name: 'Closed', isOpen: false })
  await add({ name: 'Child', parentId: a.id })
  const refused = await submit('edit/note', [a, closed], { note: 'New' })
  expect(refused.status).toBe(409)
  expect(textOf(refused)).toContain('Nothing was changed. Closed: This sample card can no longer be changed')
  expect(textOf(await submit('delete', [a]))).toContain(
    "A: This can't be deleted, because 1 sample card refers to it",
  )
  expect(await stored('note')).toEqual([null, null, null])
})

test("with no selection, or only other users' records, it returns to the list", async () => {
  const { items } = await app.api['sample-cards']
    .for((await app.register()).user.id)
    .bulk({ create: [{ name: 'X' }] })
  for (const records of [[], items]) {
    const response = await user.get(`${formPath('delete', records)}&_list=sort%3D-name`).expect(303)
    expect(response.headers.location).toBe('/sample-cards?sort=-name')
  }
})

test('Undo restores exactly the 100 records of that deletion, or says why it cannot', async () => {
  const [earlier, later] = await add({ name: 'Earlier' }, { name: 'Later' })
  const records = await add(...Array.from({ length: 100 }, (_, at) => ({ name: `Card ${at}` })))
  await user.delete(`/api/v1/sample-cards/${earlier.id}`).expect(204)
  const undo = cookieOf(await submit('delete', records), 'undo')
  const [twin] = await add({ name: 'Card 7' })
  await user.delete(`/api/v1/sample-cards/${later.id}`).expect(204)

  expect(textOf(await postForm(user, undo).expect(409))).toContain("Card 7: This can't be restored")
  await user.delete(`/api/v1/sample-cards/${twin.id}`).expect(204)
  expect(cookieOf(await postForm(user, undo).expect(303), 'flash')).toBe('100 sample cards restored.')
  expect((await cards.trash()).items.map(({ name }) => name)).toEqual(['Card 7', 'Later', 'Earlier'])
  await postForm(user, undo).expect(410)
})
