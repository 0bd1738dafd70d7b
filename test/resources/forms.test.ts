import { defineField, field, invalid, Joi } from '../../src/index.js'
import { errorsIn, postForm, textOf, valuesIn } from '../support/forms.js'
import { startWithResources } from '../support/resources.js'
import { LINE, shop } from './shop.js'

const percent = defineField<number, { default: 25 }>(
  {
    type: 'percent',
    schema: Joi.number().max(100),
    takes: [],
    sample: (n) => n % 100,
    fits: Number.isFinite,
  },
  { default: 25 },
)
const optional = { optional: true } as const
const wide = Object.fromEntries([...'abcdefghijkl'].map((name) => [name, field.integer({ default: 1 })]))

let app, ann, buyerId
beforeAll(async () => {
  app = await startWithResources({
    ...shop(() => ({ pages: true })),
    'sample-quotes': {
      name: 'sample-quote',
      pages: true,
      fields: {
        euros: field.money('EUR', optional),
        yen: field.money('JPY', optional),
        dinars: field.money('KWD', optional),
        fee: field.money('EUR', { min: 500, max: 100_000, default: 1050 }),
        double: field.money('EUR', { readOnly: true, default: 0, max: 150_000 }),
        dueOn: field.day(optional),
        isOpen: field.boolean({ default: true }),
        percent,
        visits: field.rows({
          at: field.date(),
          notes: field.list(),
          isDone: field.boolean({ default: false }),
        }),
        wide: field.rows(wide),
      },
      beforeSave({ fee, dueOn }) {
        if (dueOn && dueOn < '2000')
          throw invalid({ field: 'dueOn', message: 'dueOn must be in this century' })
        return { double: fee * 2 }
      },
    },
  })
})
beforeEach(async () => {
  ann = await app.register()
  buyerId = (await add('/sample-buyers', { name: 'Bo' })).id
})

const add = async (path, fields) => (await ann.post(`/api/v1${path}`).send(fields).expect(201)).body
const read = async (path) => (await ann.get(`/api/v1${path}`).expect(200)).body
const open = async (path) => valuesIn(await ann.get(path).expect(200))
const post = (path, values?, locale?) => postForm(ann, path, values, locale)
const created = async (request) => read((await request.expect(303)).headers.location)
const addBill = async (fields) => `/sample-bills/${(await add('/sample-bills', { buyerId, ...fields })).id}`
const cells = (at, text, quantity, price) => ({
  [`lines.${at}.text`]: text,
  [`lines.${at}.quantity`]: quantity,
  [`lines.${at}.price`]: price,
})
const withoutRow = (form, key) =>
  Object.fromEntries(Object.entries(form).filter(([name]) => !`${name}.`.startsWith(`${key}.`)))

describe('an amount', () => {
  test.each([
    ['euros', 'en', '19.99', 1999],
    ['euros', 'en', '1.1', 110],
    ['euros', 'en', '.07', 7],
    ['euros', 'en', '-0.00', 0],
    ['euros', 'en', '-€1,234.50', -123_450],
    ['euros', 'en', '90071992547409.91', Number.MAX_SAFE_INTEGER],
    ['euros', 'de', '1.234', 123_400],
    ['euros', 'de', '1.234,5 €', 123_450],
    ['euros', 'de', '19.99', 1999],
    ['yen', 'en', '1,999', 1999],
    ['dinars', 'en', 'KWD 1.005', 1005],
  ])('of %s in %s, typed as %s, is %d', async (name, locale, typed, amount) => {
    const quote = await created(post('/sample-quotes/new', { [name]: typed }, locale))
    expect(quote[name]).toBe(amount)
    const shown = valuesIn(await ann.get(`/sample-quotes/${quote.id}/edit`).set('Accept-Language', locale))
    expect((await created(post('/sample-quotes/new', shown, locale)))[name]).toBe(amount)
  })

  test.each([
    ['euros', 'en', '19.999', 'Euros can have at most 2 decimals'],
    ['euros', 'en', '1.000', 'Euros can have at most 2 decimals'],
    ['euros', 'nb', '1.234', 'Euros must be an amount, such as 1234,50'],
    ['euros', 'en', '1e3', 'Euros must be an amount, such as 1234.50'],
    ['euros', 'en', '1€50', 'Euros must be an amount, such as 1234.50'],
    ['euros', 'en', '$5', 'Euros must be an amount, such as 1234.50'],
    ['euros', 'en', '90071992547409.92', 'Euros is too large to be exact'],
    ['yen', 'en', '19.5', "Yen can't have decimals"],
    ['fee', 'en', '4.99', 'Fee must be at least €5.00'],
    ['fee', 'de', '1000,01', 'Fee can be at most 1.000,00\u00a0€'],
  ])('of %s in %s, typed as %s, is refused', async (name, locale, typed, message) => {
    const page = await post('/sample-quotes/new', { [name]: typed }, locale).expect(422)
    expect([errorsIn(page), valuesIn(page)[name]]).toEqual([{ [name]: message }, typed])
  })

  test('that a rule has set too high is refused above the form, in major units', async () => {
    const page = await post('/sample-quotes/new', { fee: '800' }).expect(422)
    expect(textOf(page)).toContain('Double can be at most €1,500.00')
  })
})

test('a new form has the defaults and what its link gives, and asks for no read-only field', async () => {
  const form = await open('/sample-quotes/new?dueOn=2027-03-10')
  expect(form).toMatchObject({ fee: '10.50', isOpen: 'true', percent: '25', dueOn: '2027-03-10', euros: '' })
  expect(form).not.toHaveProperty('double')
  expect(
    await created(post('/sample-quotes/new', { ...form, isOpen: undefined, percent: '12.5', double: '1' })),
  ).toMatchObject({
    fee: 1050,
    double: 2100,
    isOpen: false,
    percent: 12.5,
    dueOn: '2027-03-10',
    euros: null,
    visits: [],
    wide: [],
  })
  expect(textOf(await ann.get('/sample-bills/new'))).toContain('Status draft')
})

test("a rule's error and a conflict keep what was typed", async () => {
  const refused = await post('/sample-quotes/new', { dueOn: '1999-01-01', euros: '5' }).expect(422)
  expect([errorsIn(refused), valuesIn(refused).euros]).toEqual([
    { dueOn: 'Due on must be in this century' },
    '5',
  ])

  await add('/sample-buyers', { name: 'A', code: 'B-7' })
  const taken = await post('/sample-buyers/new', { name: 'Cy', code: 'b-7 ' }).expect(409)
  expect([errorsIn(taken), valuesIn(taken).name]).toEqual([{ code: 'Code is already taken' }, 'Cy'])

  const bill = await addBill({ lines: [LINE] })
  const form = await open(`${bill}/edit`)
  await post(`${bill}/send`).expect(303)
  const late = await post(`${bill}/edit`, { ...form, note: 'Late' }).expect(409, /can no longer be changed/)
  expect(valuesIn(late)).toMatchObject({ note: 'Late', 'lines.0.price': '19.99' })
})

describe('rows', () => {
  test('are added and removed by posting the form, which saves nothing', async () => {
    const first = { ...(await open('/sample-bills/new')), buyerId, ...cells(0, 'Tea', '1', 'x') }
    const second = valuesIn(await post('/sample-bills/new', { ...first, _add: 'lines' }).expect(200))
    expect(second).toMatchObject({ buyerId, ...cells(0, 'Tea', '1', 'x'), ...cells(1, '', '', '') })
    const third = valuesIn(
      await post('/sample-bills/new', { ...second, ...cells(1, 'Jam', '2', '3'), _remove: 'lines.0' }),
    )
    expect((await read('/sample-bills')).items).toEqual([])
    expect((await created(post('/sample-bills/new', third))).lines).toEqual([
      { text: 'Jam', quantity: 2, price: 300 },
    ])
  })

  test('keep the order of the form, lose the empty ones, and have each error at its input', async () => {
    const form = {
      buyerId,
      ...cells(7, 'Tea', '1', '1'),
      ...cells(2, ' ', '', ''),
      ...cells(5, '', '0', '2'),
    }
    const page = await post('/sample-bills/new', form).expect(422)
    expect(valuesIn(page)).toMatchObject({ ...cells(0, 'Tea', '1', '1'), ...cells(1, '', '0', '2') })
    expect(errorsIn(page)).toEqual({
      'lines.1.text': 'Text is required',
      'lines.1.quantity': 'Quantity must be at least 1',
    })
  })

  test('can all be removed, but stay if the form lacks them', async () => {
    const bill = await addBill({ lines: [LINE] })
    expect((await created(post(`${bill}/edit`, { note: 'A' }))).lines).toEqual([LINE])
    expect(
      (await created(post(`${bill}/edit`, withoutRow(await open(`${bill}/edit`), 'lines.0')))).lines,
    ).toEqual([])
  })

  test('a cell that its input cannot show exactly stays as it is, also when its row moves', async () => {
    const visit = { at: '2027-03-10T09:30:15.123Z', notes: ['a, b', ' c'], isDone: true }
    const { id } = await add('/sample-quotes', { visits: [{ at: visit.at }, visit] })
    const edit = `/sample-quotes/${id}/edit`
    expect((await created(post(edit, await open(edit)))).version).toBe(1)
    const form = { ...withoutRow(await open(edit), 'visits.0'), 'visits.1.isDone': undefined }
    expect((await created(post(edit, form))).visits).toEqual([{ ...visit, isDone: false }])
  })

  test('100 wide ones fit in a form, and more are refused', async () => {
    const { id } = await add('/sample-quotes', { wide: Array(100).fill({}) })
    const edit = `/sample-quotes/${id}/edit`
    const form = await open(edit)
    const saved = (await created(post(edit, { ...form, 'wide.99.l': '2' }))).wide
    expect([saved.length, saved[99].l]).toEqual([100, 2])
    expect(errorsIn(await post(edit, { ...form, 'wide.100.a': '2' }).expect(422))).toEqual({
      wide: 'Wide can have at most 100 items',
    })
    await post(edit, Object.fromEntries(Array.from({ length: 201 }, (_, at) => [`wide.${at}`, '']))).expect(
      413,
    )
  })
})

describe('when someone else has saved first', () => {
  const line = (text, quantity = 1) => ({ text, quantity, price: 100 })

  test("the form has both users' changes, row by row and reference by reference", async () => {
    const [a, b, c, d] = await Promise.all(
      [...'abcd'].map(async (name) => (await add('/sample-labels', { name })).id),
    )
    const bill = await addBill({ labelIds: [a, b], lines: ['A', 'B', 'C', 'D'].map((text) => line(text)) })
    const form = await open(`${bill}/edit`)
    await ann
      .patch(`/api/v1${bill}`)
      .send({ note: 'Theirs', labelIds: [a, c], lines: [line('B'), line('C', 3), line('D'), line('E')] })
      .expect(200)

    const mine = {
      ...withoutRow(form, 'lines.3'),
      'lines.1.quantity': '2',
      ...cells(9, 'F', '1', '1'),
      [`labelIds.${a}`]: undefined,
      [`labelIds.${d}`]: 'on',
    }
    const page = await post(`${bill}/edit`, mine).expect(412, /They saved/)
    expect(await created(post(`${bill}/edit`, valuesIn(page)))).toMatchObject({
      note: 'Theirs',
      labelIds: [c, d],
      lines: [line('B', 2), line('C', 3), line('E'), line('F')],
    })
  })

  test.each([1, 2])(
    'if the other has removed one row and changed the next, editing row %i drops and doubles none',
    async (at) => {
      const bill = await addBill({ lines: ['A', 'B', 'C'].map((text) => line(text)) })
      const form = await open(`${bill}/edit`)
      await ann
        .patch(`/api/v1${bill}`)
        .send({ lines: [line('A'), line('C', 3)] })
        .expect(200)
      const page = await post(`${bill}/edit`, { ...form, [`lines.${at}.quantity`]: '2' }).expect(
        412,
        /They saved/,
      )
      const { lines } = await created(post(`${bill}/edit`, valuesIn(page)))
      expect(lines).toEqual(['A', 'B', 'C'].map((text, n) => (n === at ? line(text, 2) : line(text))))
    },
  )

  test('a checkbox that a form leaves out keeps its value, and one that it shows can be unticked', async () => {
    const edit = `/sample-quotes/${(await add('/sample-quotes', {})).id}/edit`
    const save = async (changes) =>
      created(post(edit, { ...(await open(edit)), isOpen: undefined, ...changes }))
    expect(await save({ 'isOpen-shown': undefined, yen: '5' })).toMatchObject({ isOpen: true, yen: 5 })
    expect((await save({})).isOpen).toBe(false)
  })

  test('a row that this user has changed is kept, though the other removed it', async () => {
    const bill = await addBill({ lines: [line('A'), line('B')] })
    const form = await open(`${bill}/edit`)
    await ann
      .patch(`/api/v1${bill}`)
      .send({ lines: [line('A')] })
      .expect(200)
    const page = await post(`${bill}/edit`, { ...form, 'lines.1.quantity': '2' }).expect(412)
    expect((await created(post(`${bill}/edit`, valuesIn(page)))).lines).toEqual([line('A'), line('B', 2)])
  })

  test('an untouched form changes nothing, and adding a row does not hide the conflict', async () => {
    const bill = await addBill({ lines: [LINE] })
    const form = await open(`${bill}/edit`)
    await ann.patch(`/api/v1${bill}`).send({ note: 'Theirs' }).expect(200)
    expect(await created(post(`${bill}/edit`, form))).toMatchObject({ note: 'Theirs', version: 2 })
    const longer = valuesIn(await post(`${bill}/edit`, { ...form, _add: 'lines' }))
    await post(`${bill}/edit`, { ...longer, ...cells(1, 'Jam', '1', '1') }).expect(412)
  })
})

test('a picker finds a record by its number, or by a title that has no index', async () => {
  const labels = app.api['sample-labels'].for(ann.user.id)
  const oldest = await labels.create({ name: 'The oldest' })
  await Promise.all(Array.from({ length: 60 }, (_, at) => labels.create({ name: `Label ${at}` })))
  const chosen = await labels.create({ name: 'Chosen' })
  expect(textOf(await ann.get('/sample-bills/new'))).not.toContain(oldest.name)
  const found = await post('/sample-bills/new', {
    [`labelIds.${chosen.id}`]: 'on',
    'labelIds-search': 'OLD',
    _find: '1',
  })
  expect(textOf(found)).toContain('Labels Chosen The oldest Find')

  for (let count = 0; count < 2; count++) await post(`${await addBill({})}/send`).expect(303)
  expect(textOf(await ann.get('/sample-buyers/new?lastBillId-search=bill+2'))).toContain(
    'Last bill None Sample bill 2 Find',
  )
})
