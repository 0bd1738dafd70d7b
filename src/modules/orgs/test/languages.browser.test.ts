import { moduleOf, startApp } from '../../../../test/support/app.js'
import { openTab } from '../../../../test/support/browser.js'
import { PASSWORD } from '../../../../test/support/client.js'
import { writeFiles } from '../../../../test/support/files.js'
import { mailServer } from '../../../../test/support/mail.js'
import { field } from '../../../platform/index.js'
import orgsModule from '../module.js'
import { newMember, newOwner } from './support.js'

const invoices = moduleOf(
  ({ resources, use }) => ({
    api: resources.define({
      name: 'sample-invoice',
      scope: use(orgsModule).scope,
      pages: true,
      fields: {
        title: field.string(),
        total: field.money('EUR'),
        sentAt: field.date({ index: true }),
        dueOn: field.day(),
      },
    }),
  }),
  { name: 'sample-invoices' },
)

const customViews = () =>
  writeFiles({
    'messages.de.json': { Save: 'Speichern', Hello: 'Hallo', 'Your invoice': 'Ihre Rechnung' },
    'invoice.ejs': `<p><%= t('Hello') %> <%= format.money(data.total, 'EUR') %> <%= format.time(data.sentAt) %></p>`,
  })

test('members in Berlin and New York each see and type their own amounts and times, and get their own emails', async () => {
  const smtp = await (await mailServer()).start()
  const app = await startApp({ SMTP_URL: smtp.url }, { modules: [invoices], customViews: customViews() })
  const greta = await newOwner(app)
  const nick = await newMember(app, greta, 'member')
  const list = `/orgs/${greta.orgId}/sample-invoices`
  async function signIn({ user }, locale, timezoneId) {
    const tab = await openTab(app.url, { locale, timezoneId })
    await tab.goto('/login')
    await tab.submit('Sign in', { Email: user.email, Password: PASSWORD })
    return tab
  }
  // Greta's browser says where she is. Nick is travelling, and has chosen.
  await nick.patch('/api/v1/users/me').send({ locale: 'en-US', timeZone: 'America/New_York' }).expect(200)
  const [berlin, newYork] = [
    await signIn(greta, 'de-DE', 'Europe/Berlin'),
    await signIn(nick, 'de-DE', 'Asia/Tokyo'),
  ]

  await berlin.goto(`${list}/new`)
  // America's clocks have gone forward by then, and Europe's have not.
  const typed = {
    Title: 'A',
    'Total (EUR)': '1.234,50',
    Sent: '2027-03-20',
    'Time: Sent': '00:30',
    'Due on': '2027-04-01',
  }
  await berlin.submit('Speichern', typed)
  const path = new URL(berlin.url()).pathname
  const stored = async () => (await nick.get(`/api/v1${path}`).expect(200)).body
  expect(await stored()).toMatchObject({
    total: 123_450,
    sentAt: '2027-03-19T23:30:00.000Z',
    dueOn: '2027-04-01',
  })

  await newYork.goto(path)
  for (const text of ['€1,234.50', /Mar 19, 2027, 7:30\sPM EDT/, 'Apr 1, 2027']) await newYork.see(text)
  await newYork.goto(`${path}/edit`)
  await newYork.submit('Save')
  expect((await stored()).version).toBe(1)

  const found = async (tab, day) => {
    await tab.goto(`${list}?sentAt[gte]=${day}&sentAt[lte]=${day}`)
    return tab.locator('.records tbody tr').count()
  }
  expect([await found(berlin, '2027-03-20'), await found(berlin, '2027-03-19')]).toEqual([1, 0])
  expect([await found(newYork, '2027-03-20'), await found(newYork, '2027-03-19')]).toEqual([0, 1])

  await newYork.goto(`${path}/edit`)
  await newYork.submit('Save', { 'Total (EUR)': '2,000', 'Time: Sent': '09:00' })
  await berlin.goto(path)
  for (const text of [/2\.000,00\s€/, '19.03.2027, 14:00 MEZ', '01.04.2027']) await berlin.see(text)

  const data = await stored()
  for (const { user } of [greta, nick])
    await app.mail.deliver({ to: user.email, subject: 'Your invoice', view: 'invoice', data })
  expect((await smtp.next(greta.user.email, /^Ihre Rechnung/)).text).toMatch(
    /Hallo 2\.000,00\s€ 19.03.2027, 14:00 MEZ/,
  )
  expect((await smtp.next(nick.user.email, /^Your invoice/)).text).toMatch(
    /Hello €2,000.00 Mar 19, 2027, 9:00\sAM EDT/,
  )
})
