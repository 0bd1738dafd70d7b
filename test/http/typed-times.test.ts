import fc from 'fast-check'
import { AppError } from '../../src/index.js'
import { wallMinuteOf } from '../../src/platform/core/fields/typed-times.js'
import {
  describeForm,
  newFormToken,
  readFormToken,
} from '../../src/platform/transports/http/request/posted-form.js'
import { readTypedFields } from '../../src/platform/transports/http/request/typed-fields.js'
import { useApp } from '../support/app.js'
import { textOf, valuesIn } from '../support/forms.js'
import { browserAt, formSite } from './form-site.js'

const site = formSite()
const app = useApp({}, { modules: [site.module] })
/** The second 02:30 of that night in Berlin. */
const REPEATED = '2027-10-31T01:30:12.345Z'

let ann, browser
const moveTo = (timeZone) => ann.patch('/api/v1/users/me').send({ timeZone }).expect(200)
beforeEach(async () => {
  ann = await app.register()
  await moveTo('Europe/Berlin')
  browser = browserAt(app.url)
  await browser.signIn(ann.user)
})

test('an untouched time comes back exactly, also after an error and a change of zone', async () => {
  site.initial = { at: REPEATED }
  const form = await browser.get('/note')
  expect(valuesIn(form)).toMatchObject({ at: '2027-10-31', 'at-time': '02:30' })
  expect(textOf(form)).toContain('Time zone: Europe/Berlin')
  await moveTo('America/New_York')
  await browser.send(form)
  await browser.send(await browser.send(form, { on: '0027-03-10' }).expect(422), { on: '' })
  expect(site.saved.map(({ at }) => at)).toEqual([REPEATED, REPEATED])
  expect(Object.keys(site.saved[0])).not.toContain('at-time')
})

test.each([
  ['2027-03-10', '09:30', '2027-03-10T08:30:00.000Z'],
  ['2027-07-10', '', '2027-07-09T22:00:00.000Z'],
  ['2027-10-31', '02:30', '2027-10-31T00:30:00.000Z'],
  ['', '', ''],
])('%s %s in Berlin is submitted as %j', async (at, time, instant) => {
  await browser.send(await browser.get('/note'), { at, 'at-time': time })
  expect(site.saved).toMatchObject([{ at: instant }])
})

test.each([
  [{ at: '', 'at-time': '09:30' }, 'Starts needs a date as well as a time'],
  [{ at: '2027-03-28', 'at-time': '02:30' }, 'Starts is a time that does not exist in Europe/Berlin'],
  [{ at: '0027-03-10', 'at-time': '09:30' }, 'Starts needs a year with four digits'],
  [{ on: '0027-03-10' }, 'Day needs a year with four digits'],
])('%j is refused, and shown as it was typed', async (typed, message) => {
  const page = await browser.send(await browser.get('/note'), typed).expect(422)
  expect(textOf(page)).toContain(message)
  expect(valuesIn(page)).toMatchObject(typed)
})

test("the message above a form has its field's label", async () => {
  const message = 'at is in the past'
  site.refusal = new AppError('FORBIDDEN', message, { errors: [{ field: 'at', message }] })
  await browser.send(await browser.get('/note')).expect(403, /role="alert"[^>]*>Starts is in the past/)
})

test('any instant survives an untouched form in any zone', () => {
  const instants = fc.date({ min: new Date('1900-01-01'), max: new Date('2200-01-01'), noInvalidDate: true })
  const zones = fc.constantFrom('UTC', 'Europe/Berlin', 'America/Santiago', 'Australia/Lord_Howe')
  fc.assert(
    fc.property(instants, zones, (date, zone) => {
      const instant = date.toISOString()
      const [at, time] = wallMinuteOf(instant, zone).split('T')
      const posted = { at, 'at-time': time, '_type:at': `datetime ${zone} ${instant}` }
      expect(readTypedFields(posted).values).toEqual({ at: instant })
    }),
    { seed: 1 },
  )
})

test("a form's token knows a password by any name, and other text is no token", () => {
  fc.assert(
    fc.property(fc.stringMatching(/^[a-z_][\w:-]{0,20}$/), fc.string(), (name, text) => {
      const value = text.replace(/["<>]/g, '')
      const form = describeForm(`<input value="${value} type=text" name='${name}' type="password">`)
      expect(readFormToken(newFormToken(form, null))).toMatchObject({ secret: [name], text: [], other: [] })
      expect(readFormToken(`a.${Buffer.from(text).toString('base64url')}`)).toBeUndefined()
    }),
    { seed: 1 },
  )
})
