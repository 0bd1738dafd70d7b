import { AppError, field } from '../../src/index.js'

/** Resources with names that no fork is likely to have. */
export const shop = (scopeOf = () => ({})) => ({
  'sample-bills': (platform) => ({
    ...scopeOf(platform),
    name: 'sample-bill',
    fields: {
      number: field.sequence({ on: 'send' }),
      buyerId: field.ref('sample-buyer'),
      status: field.enum(['draft', 'sent', 'paid'], { default: 'draft', readOnly: true, index: true }),
      labelIds: field.refs('sample-label'),
      note: field.text({ optional: true }),
      lines: field.rows({
        text: field.string(),
        quantity: field.integer({ min: 1 }),
        price: field.money('EUR'),
      }),
      total: field.money('EUR', { readOnly: true, index: true }),
    },
    editableWhen: { status: 'draft' },
    beforeSave({ lines, note, status }) {
      if (status === 'sent' && note === 'refuse') throw new AppError('CONFLICT', 'Refused by a rule')
      return { total: lines.reduce((sum, line) => sum + line.quantity * line.price, 0) }
    },
    actions: {
      send: { when: { status: 'draft' }, event: 'sample-bill.sent', run: () => ({ status: 'sent' }) },
      markPaid: {
        when: { status: 'sent' },
        input: { reference: field.string() },
        run: (_, { input }) => ({ status: 'paid', note: input.reference }),
      },
    },
  }),
  'sample-buyers': (platform) => ({
    ...scopeOf(platform),
    name: 'sample-buyer',
    fields: {
      name: field.string({ search: true }),
      code: field.string({ unique: true, optional: true }),
      lastBillId: field.ref('sample-bill', { optional: true }),
    },
  }),
  'sample-labels': (platform) => ({
    ...scopeOf(platform),
    name: 'sample-label',
    fields: { name: field.string() },
  }),
})

export const LINE = { text: 'Tea', quantity: 100, price: 1999 }
