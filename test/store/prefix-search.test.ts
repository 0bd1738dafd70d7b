import { parseSearch } from '../../src/platform/services/store/text/search-words.js'
import { onEachDatabase } from '../support/app.js'
import { fc, wellFormedText } from '../support/property.js'
import { startWith } from '../support/store.js'

test.each([
  ['acme KÉYB*', ['acme'], ['keyb']],
  ['ann@exam*', ['ann'], ['exam']],
  ['a*b** * c *', ['c'], ['a', 'b']],
  ['北京* 北x*', ['北京', '北'], ['x']],
])('%s has these words and prefixes', (search, words, prefixes) =>
  expect(parseSearch(search)).toEqual({ words, prefixes }),
)

test('a prefix has only letters, digits and marks, so it is safe in a pattern', () => {
  fc.assert(
    fc.property(wellFormedText, (text) =>
      parseSearch(`${text}*`).prefixes.every((prefix) => /^[\p{L}\p{N}\p{M}]+$/u.test(prefix)),
    ),
  )
})

onEachDatabase((emptyDatabase) => {
  test('a prefix finds every match once, however many words and documents share it', async () => {
    const { things } = await startWith(await emptyDatabase(), {
      things: { searchable: ['name'], indexes: [['owner'], ['rank']] },
    })
    // Many words that only old documents have, many that all have, and a few that many have.
    const docs = Array.from({ length: 1500 }, (_, n) => ({
      id: `${10_000 + n}`,
      owner: `${n % 3}`,
      rank: (n * 7) % 1500,
      name: `${n < 600 ? `old${n}` : ''} any${n} anyway ${['keyboard keybind', 'keybind', 'key'][n % 3]}`,
    }))
    await Promise.all(docs.map(things.insert))

    for (const search of ['old*', 'a*', 'keyb*', 'old59*', 'old1*', 'any1* keyb*', 'key old*', 'none*']) {
      const patterns = search
        .split(' ')
        .map((word) => new RegExp(`\\b${word.replace(/\*$|$/, (star) => (star ? '' : '\\b'))}`))
      for (const [where, sort] of [[{}], [{ owner: '0' }], [{}, 'rank']]) {
        const expected = docs
          .filter(
            ({ name, owner }) =>
              owner === (where.owner ?? owner) && patterns.every((pattern) => pattern.test(name)),
          )
          .sort((a, b) => (sort ? a.rank - b.rank : b.id - a.id))
        const first = await things.page(where, { search, sort, limit: 5 })
        const next = first.nextCursor
          ? (await things.page(where, { search, sort, limit: 100, cursor: first.nextCursor })).items
          : []
        const counts = [
          await things.count(where, { search }),
          (await things.aggregate(where, { search }))[0].count,
          await things.count(where, { search, atMost: 1_000_000 }),
          await things.count(where, { search, atMost: 3 }),
        ]
        expect([search, [...first.items, ...next], counts]).toEqual([
          search,
          expected.slice(0, 105),
          [expected.length, expected.length, expected.length, Math.min(expected.length, 3)],
        ])
      }
    }
  })
})
