import { field, Joi, type Platform, type RecordOf } from '../../src/index.js'

// Only compiled, by types.slow.test.ts.

const fields = {
  number: field.sequence({ on: 'send' }),
  status: field.enum(['draft', 'sent'], { default: 'draft', readOnly: true, index: true }),
  note: field.text({ optional: true }),
  lines: field.rows({ quantity: field.integer({ min: 1 }), price: field.money('EUR') }),
  dueOn: field.day(),
  total: field.money('EUR', { readOnly: true }),
}
const name = 'invoice'

export const plain = ({ number, status, note, lines }: RecordOf<typeof fields>) =>
  [number, status, note, lines] satisfies [
    number | null,
    'draft' | 'sent',
    string | null,
    { price: number }[],
  ]

export async function declare({ resources }: Platform) {
  const invoices = resources.define({
    name,
    fields,
    editableWhen: { status: 'draft' },
    beforeSave: ({ lines }) => ({ total: lines.reduce((sum, line) => sum + line.quantity * line.price, 0) }),
    actions: {
      send: { when: { status: 'draft' }, run: () => ({ status: 'sent' }) },
      annotate: {
        input: { text: field.string() },
        run: ({ ownerId }, { input }) => ({ note: input.text + ownerId }),
      },
      byJoi: { input: Joi.object<{ text: string }>(), run: async (_, { input }) => ({ note: input.text }) },
      touch: { run() {} },
    },
  })
  resources.define({ name, fields, beforeSave: async ({ note }) => (note ? { status: 'sent' } : {}) })
  const { id } = await invoices.for('ann').create({ dueOn: '2027-03-10' })
  await invoices.for('ann').send({ id })

  // @ts-expect-error dueOn is required
  await invoices.for('ann').create({})
  // @ts-expect-error total is read-only
  await invoices.for('ann').update({ id, total: 1 })
  // @ts-expect-error there is no such action
  await invoices.sned(null, { id })
  // @ts-expect-error a misspelt option
  field.string({ index: true, uniqe: true })
  // @ts-expect-error not one of the values
  field.enum(['a'], { default: 'b' })
  // @ts-expect-error a misspelt field
  resources.define({ name, fields, editableWhen: { state: 'draft' } })
  // @ts-expect-error a misspelt field beside one that is right
  resources.define({ name, fields, beforeSave: () => ({ total: 1, nots: '' }) })
  // @ts-expect-error a misspelt field
  resources.define({ name, fields, beforeSave: (record) => ({ total: record.totl }) })
  // @ts-expect-error the wrong type
  resources.define({ name, fields, beforeSave: () => ({ total: '1' }) })
  // @ts-expect-error not one of the values
  resources.define({ name, fields, actions: { send: { run: () => ({ status: 'snet' }) } } })
  // @ts-expect-error a misspelt field beside one that is right
  resources.define({ name, fields, actions: { send: { run: () => ({ status: 'sent', nots: '' }) } } })
}
