import { newId } from '../../src/index.js'
import { wordsIn, wordsOf } from '../../src/platform/services/store/text/search-words.js'
import { onEachDatabase, useApp } from '../support/app.js'
import { fc } from '../support/property.js'

test('any part of a text without spaces finds that text', () => {
  const character = fc.constantFrom(...'我们北京大学がかタワー서울', 'กิ', 'น', 'ข้', '𠮷')
  const characters = fc.array(character, { minLength: 1 })
  fc.assert(
    fc.property(fc.array(character), characters, fc.array(character), (before, part, after) => {
      const indexed = wordsIn({ text: [...before, ...part, ...after].join('') }, ['text'])
      const asked = wordsOf(part.join(''))
      expect(asked).not.toEqual([])
      expect(indexed).toEqual(expect.arrayContaining(asked))
    }),
  )
})

onEachDatabase((emptyDatabase) => {
  const app = useApp(emptyDatabase)
  let collections = 0

  test.each([
    ['北京', '我们今天去北京吃烤鸭', true],
    ['鸭', '我们今天去北京吃烤鸭', true],
    ['京北', '我们今天去北京吃烤鸭', false],
    ['iphone 手机', '新iPhone手机', true],
    ['タワー', '東京ﾀﾜｰへ行く', true],
    ['かき', 'かぎ', false],
    ['서울', '서울에서', true],
    ['ข้าว', 'ฉันกินข้าวผัด', true],
    ['ขาว', 'ฉันกินข้าวผัด', false],
    ['boeuf', 'Bœuf', true],
    ['BŒUF', 'boeuf', true],
    ['lodz smorrebrod thorn dakovo', 'Łódź Smørrebrød Þorn Đakovo', true],
    ['किताब', 'यह किताब है', true],
    ['कातिब', 'यह किताब है', false],
    ['كتاب', 'كِتَـاب', true],
    ['שלום', 'שָׁלוֹם', true],
  ])('searching for %s in %s gives %s', async (search, title, isFound) => {
    const texts = app.store.collection({ name: `texts${collections++}`, searchable: ['title'] })
    await app.store.indexed()
    await texts.insert({ id: newId(), title })
    expect(await texts.count({}, { search })).toBe(isFound ? 1 : 0)
  })
})
