import { field } from '../../src/index.js'

/** Resources with pages, with a filter of each kind and references that restrict and cascade. */
export const listShop = (scopeOf = () => ({})) => {
  const declare = (definition) => (platform) => ({ ...scopeOf(platform), pages: true, ...definition })
  return {
    'sample-bills': declare({
      name: 'sample-bill',
      fields: {
        note: field.text({ optional: true, search: true }),
        number: field.sequence(),
        subject: field.string({ search: true, default: 'Tea' }),
        buyerId: field.ref('sample-buyer'),
        labelIds: field.refs('sample-label'),
        dueOn: field.day({ index: true, default: '2027-03-10' }),
        isUrgent: field.boolean({ index: true, default: false }),
        format: field.string({ index: true, optional: true }),
        status: field.enum(['draft', 'sent', 'paid'], { default: 'draft', index: true }),
        tax: field.money('EUR', { default: 0 }),
        total: field.money('EUR', { index: true, default: 1999 }),
      },
      actions: { send: { when: { status: 'draft' }, run: () => ({ status: 'sent' }) } },
    }),
    'sample-buyers': declare({
      name: 'sample-buyer',
      fields: {
        name: field.string({ search: true }),
        groupId: field.ref('sample-group', { optional: true, onDelete: 'cascade' }),
      },
    }),
    'sample-groups': declare({ name: 'sample-group', fields: { name: field.string() } }),
    'sample-labels': declare({ name: 'sample-label', fields: { name: field.string() } }),
  }
}
