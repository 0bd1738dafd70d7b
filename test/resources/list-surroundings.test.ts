import { field } from '../../src/index.js'
import { withSurroundings } from '../../src/platform/services/resources/surroundings.js'
import { onEachDatabase } from '../support/app.js'
import { startWithResources } from '../support/resources.js'

const SIZES = ['small', 'medium', 'large']
const fields = {
  name: field.string({ index: true, search: true }),
  size: field.enum(SIZES, { index: true, optional: true }),
  price: field.money('EUR', { index: true, optional: true }),
  code: field.integer({ unique: true, optional: true }),
  isNew: field.boolean({ index: true }),
  tags: field.list({ index: true }),
}
const SORTS = [undefined, ...['name', 'size', 'price', 'code', 'isNew'].flatMap((key) => [key, `-${key}`])]

onEachDatabase((emptyDatabase) => {
  let things
  beforeAll(async () => {
    const declarations = { 'sample-things': { name: 'sample-thing', fields } }
    const app = await startWithResources(declarations, { ...(await emptyDatabase()), JOBS: 'off' })
    things = app.api['sample-things'].for('ann')
    for (let n = 0; n < 17; n++) {
      const thing = {
        name: ['éclair tea', 'Eel', 'apple tea teapot'][n % 3],
        size: [...SIZES, null][(n * 3) % 4],
        price: n % 5 === 0 ? null : (n * 7) % 4,
        code: n % 2 === 0 ? null : (n * 5) % 17,
        isNew: n % 3 > 0,
        tags: n % 4 > 0 ? ['a', 'b'] : ['b'],
      }
      await things.create(thing)
      if (n < 3) await app.api['sample-things'].for('bo').create(thing)
    }
  })

  test.each([{}, { size: 'large' }, { price: { gte: 1 } }, { tags: 'a' }, { q: 'te*' }])(
    'with every sort, going back gives the pages that going forward gave: %j',
    async (filter) => {
      for (const sort of SORTS) {
        const read = (cursor) => withSurroundings(() => things.list({ ...filter, sort, cursor, limit: 3 }))
        let shown = await read(undefined)
        const pages = [shown.page]
        while (shown.page.nextCursor) pages.push((shown = await read(shown.page.nextCursor)).page)
        expect(await shown.surroundings.count()).toBe(pages.flatMap(({ items }) => items).length)

        for (const expected of pages.slice(0, -1).reverse()) {
          const { size, cursor } = await shown.surroundings.previous()
          shown = await read(cursor)
          expect([sort, size, shown.page]).toEqual([sort, 3, expected])
        }
        expect(await shown.surroundings.previous()).toEqual({ size: 0 })
      }
    },
  )

  test('a use case that leaves records out of its page is not counted for', async () => {
    const { surroundings } = await withSurroundings(async () => {
      const page = await things.list({})
      return { ...page, items: page.items.slice(1) }
    })
    expect(surroundings).toBeUndefined()
  })
})
