import { readFileSync } from 'node:fs'
import { MARKUP, openTab } from '../../../../test/support/browser.js'
import { PASSWORD } from '../../../../test/support/client.js'
import { api, startShop } from './support.js'

test('a file from German Excel is previewed, corrected and imported, and its export changes nothing', async () => {
  const app = await startShop({ JOBS: 'off' })
  const [user, tab] = [
    await app.register(),
    await openTab(app.url, { locale: 'de-DE', timezoneId: 'Europe/Berlin' }),
  ]
  async function choose(buffer) {
    await tab.goto('/sample-buyers')
    await tab.getByRole('link', { name: 'Import' }).click()
    await tab.getByLabel('CSV file').setInputFiles({ name: 'Kunden.csv', mimeType: 'text/csv', buffer })
    await tab.submit('Continue')
  }
  async function finish(text) {
    await tab.submit('Start import')
    await tab.getByRole('progressbar').waitFor()
    await app.runJobs()
    await tab.see(text)
  }
  await tab.goto('/sample-buyers')
  await tab.submit('Sign in', { Email: user.user.email, Password: PASSWORD })

  await choose(Buffer.from('504b0304', 'hex'))
  await tab.see('save it as CSV')
  await tab.audit('csv-upload')
  await choose(Buffer.from('name\nY\xfdlmaz', 'latin1'))
  await tab.see('This encoding may be wrong: it gives the word Yýlmaz')
  await choose(Buffer.from(`name,visits\n${MARKUP},many`))
  await tab.see(MARKUP)
  await finish('Nothing was saved')
  await tab.audit('csv-errors')

  const rows = Array.from({ length: 200 }, (_, n) => `Müller ${n};1.234,50;25.03.2027 09:30;Ja;x`)
  await choose(
    Buffer.from(['Kunden;;;;', 'Firma;Credit limit;Seen;Active;Intern', ...rows].join('\r\n'), 'latin1'),
  )
  await tab.see('25.03.2027, 09:30 MEZ')
  expect(await tab.getByLabel('Time zone').inputValue()).toBe('Europe/Berlin')
  await tab.submit('Start import')
  await tab.see('Say for each column')
  await tab.audit('csv-preview')
  await tab.getByLabel('Firma').selectOption('name')
  await tab.getByLabel('Intern').selectOption('-')
  await finish('Created: 200.')
  expect((await user.get(api('buyers'))).body.items[0]).toMatchObject({
    name: 'Müller 199',
    credit: 123450,
    seenAt: '2027-03-25T08:30:00.000Z',
  })

  await tab.goto('/sample-buyers')
  await tab.audit('csv-list')
  const [download] = await Promise.all([
    tab.waitForEvent('download'),
    tab.getByRole('link', { name: 'Export' }).click(),
  ])
  await choose(readFileSync(await download.path()))
  await tab.submit('Start import')
  await tab.audit('csv-progress')
  await app.runJobs()
  await tab.see('Updated: 0. Unchanged: 200.')
})
