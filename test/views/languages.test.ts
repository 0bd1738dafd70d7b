import { AppError, form, invalid, msg, readerOf, route } from '../../src/index.js'
import { moduleOf, startWithOnly } from '../support/app.js'
import { writeFiles } from '../support/files.js'
import { mailServer } from '../support/mail.js'

const SEATS = 'Only {count} seats are left'
const FILES = {
  'messages.json': { Book: 'Reserve' },
  'messages.de.json': {
    lang: 'en',
    Hello: 'Hallo',
    'End date': 'Enddatum',
    '{field} is too early': '{field} ist zu früh',
    '{name} is booked.': '{name} ist gebucht.',
    'Ticket {number}': 'Karte {number}',
  },
  'messages.de-CH.json': { Hello: 'Grüezi' },
  'messages.ru.json': {
    [SEATS]: { one: '{count} место', few: '{count} места', many: '{count} мест', other: '{count} места' },
  },
  'messages.he.json': { Hello: 'שלום' },
  'messages.nb.json': { Hello: 'Hei' },
  'messages.zh-TW.json': { Hello: '你好' },
  'hello.ejs': `[<%= t('Hello') %>|<%= t('Book') %>|<%= format.number(1234.5) %>|<%= format.money(123450, 'EUR') %>]
    <%- include('/time', { at: '2026-12-29T23:07:00.000Z' }) %> (<%= format.day('2027-03-10') %>)`,
  'seat.ejs': `<%- include('/form-head') %><%- include('/field', { name: 'endsAt', label: 'End date' }) %>`,
  'ticket.ejs': `<p><%= t('Hello') %> <%= format.time('2027-07-01T12:00:00.000Z') %></p>`,
}

const seats = moduleOf(({ config }) => {
  const page = { method: 'GET', summary: 'Hello', access: 'public', page: true }
  return {
    routes: [
      route({ ...page, path: '/hello', view: 'hello', cache: { seconds: 60, tags: [] }, handle: () => ({}) }),
      route({
        ...page,
        page: false,
        path: '/greeting',
        cache: { seconds: 60, tags: [] },
        handle: ({ ctx }) => ({ text: readerOf(ctx).t('Hello'), timeZone: readerOf(ctx).timeZone }),
      }),
      ...form(config, {
        path: '/seat',
        summary: 'Seat',
        access: 'public',
        view: 'seat',
        async submit({ count, endsAt, name }) {
          if (count) throw new AppError('CONFLICT', msg(SEATS, { count: Number(count) }))
          if (endsAt) throw invalid({ field: 'endsAt', message: 'endsAt is too early' })
          return { redirect: '/hello', flash: msg('{name} is booked.', { name }) }
        },
      }),
    ],
  }
})

const start = (files = FILES, settings = {}) =>
  startWithOnly([seats], settings, { customViews: writeFiles(files) })
const speaking = (request, languages) => request.set('Accept-Language', languages)

test.each([
  ['de', 'de', '[Hallo|Reserve|1.234,5|1.234,50\u00a0€]'],
  ['de-AT', 'de', '[Hallo|'],
  ['de-ch', 'de-CH', '[Grüezi|'],
  ['fr, de;q=0.5', 'de', '[Hallo|Reserve|1\u202f234,5|'],
  ['de;q=0.5, en-US', 'en', '[Hello|Reserve|1,234.5|€1,234.50]'],
  ['de;q=0, fr', 'en', '[Hello|'],
  ['no', 'nb', '[Hei|'],
  ['zh-Hant-HK', 'zh-TW', '[你好|'],
  ['zh-CN', 'en', '[Hello|'],
  ['*, ;;, x-<b>, en-u-u-u', 'en', '[Hello|Reserve|1,234.5|'],
])('a browser that asks for %s gets %s, from the cache too', async (languages, lang, text) => {
  const app = await start()
  await speaking(app.get('/hello'), 'he').expect(/<html lang="he" dir="rtl">/)
  for (const cache of ['MISS', 'HIT']) {
    const page = await speaking(app.get('/hello'), languages).expect('X-Cache', cache)
    expect(page.text).toContain(`<html lang="${lang}" dir="ltr">`)
    expect(page.text).toContain(text)
    expect(page.headers.vary).toContain('Accept-Language')
  }
})

test('a service whose only language is not English gives it to everyone, until English is added', async () => {
  const files = {
    'hello.ejs': FILES['hello.ejs'],
    'seat.ejs': '',
    'messages.json': { lang: 'nb', Hello: 'Hei' },
  }
  await speaking((await start(files)).get('/hello'), 'en-US').expect(/lang="nb".*\[Hei\|/s)
  const app = await start({ ...files, 'messages.en.json': '' })
  await speaking(app.get('/hello'), 'en-US').expect(/lang="en".*\[Hello\|/s)
  await speaking(app.get('/hello'), 'fr').expect(/lang="nb".*\[Hei\|/s)
})

test("times are in the browser's zone, which the cache keeps apart, and a day is the same everywhere", async () => {
  const app = await start()
  const inZone = (path, zone) => app.get(path).set('Cookie', `other=1; shallot_time_zone=${zone}`)
  for (const [zone, time] of [
    ['Europe/Oslo', '30 Dec 2026, 00:07 CET'],
    ['Pacific/Honolulu', '29 Dec 2026, 13:07 GMT-10'],
    ['Nowhere/Land', '29 Dec 2026, 23:07 UTC'],
  ])
    expect((await inZone('/hello', zone)).text).toContain(`>${time}</time>\n (10 Mar 2027)`)
  await inZone('/greeting', 'Asia/Tokyo').expect(200, { text: 'Hello', timeZone: 'Asia/Tokyo' })
  await speaking(app.get('/greeting'), 'de').expect(200, { text: 'Hallo', timeZone: 'UTC' })
})

test("an error has its language's plural forms, and its field's label", async () => {
  const app = await start()
  const post = (languages, values) => speaking(app.post('/seat'), languages).type('form').send(values)
  for (const [count, text] of [
    [21, '21 место'],
    [3, '3 места'],
    [10_000, '10\u00a0000 мест'],
  ])
    await post('ru', { count }).expect(409, new RegExp(`>${text}<`))
  await post('en', { count: 2 }).expect(/Only 2 seats are left/)
  await post('de', { endsAt: 'x' }).expect(422, /Enddatum ist zu früh/)
  await post('en', { endsAt: 'x' }).expect(422, /End date is too early/)
})

test("a flash message is translated, and a user's text in it is not", async () => {
  const app = await start()
  const { headers } = await speaking(app.post('/seat'), 'de').type('form').send({ name: 'Hello' }).expect(303)
  await speaking(app.get('/hello'), 'de')
    .set('Cookie', headers['set-cookie'][0].split(';')[0])
    .expect(/>Hello ist gebucht\.</)
})

test('an email has the language, the direction and the zone that it is given', async () => {
  const smtp = await (await mailServer()).start()
  const app = await start(FILES, { SMTP_URL: smtp.url })
  const ticket = { subject: msg('Ticket {number}', { number: 12345 }), view: 'ticket' }
  await app.mail.deliver({ ...ticket, to: 'a@a.test', locale: 'de-DE', timeZone: 'Europe/Berlin' })
  await app.mail.deliver({ ...ticket, to: 'b@a.test', locale: ['xx', 'he'] })
  expect((await smtp.next('a@a.test', /^Karte 12345$/)).text).toContain('Hallo 01.07.2027, 14:00 MESZ')
  expect((await smtp.next('b@a.test', /^Ticket/)).html).toMatch(
    /lang="he" dir="rtl".*text-align: right.*שלום/s,
  )
})
