import { startApp } from '../../../../test/support/app.js'
import { MARKUP, openTab } from '../../../../test/support/browser.js'
import { ADMIN } from '../../../../test/support/client.js'

test.each([true, false])(
  'an admin reads, retries and discards what has failed (scripts: %s)',
  async (javaScriptEnabled) => {
    const app = await startApp({ JOBS: 'off' })
    const fail = () => Promise.reject(new Error(`It broke on ${MARKUP}`))
    await app.jobs.define('brittle', { attempts: 1, run: fail }).enqueue()
    await app.jobs.define('yearly', { attempts: 1, cron: '30 4 1 1 *', run: fail }).enqueue()
    await app.runJobs()

    await (await app.admin()).patch('/api/v1/users/me').send({ timeZone: 'Europe/Oslo' })
    const tab = await openTab(app.url, { javaScriptEnabled, locale: 'en-US' })
    await tab.goto('/admin/jobs')
    await tab.submit('Sign in', { Email: ADMIN.ADMIN_EMAIL, Password: ADMIN.ADMIN_PASSWORD })
    for (const text of ['2 failed', `It broke on ${MARKUP}`, /Next run Jan 1, \d+, 5:30\sAM GMT\+1/])
      await tab.see(text)

    await tab.getByLabel('Discard yearly…').click()
    if (javaScriptEnabled) await tab.audit('admin-jobs')
    await tab.submit('Discard permanently: yearly')
    await tab.submit('Retry: brittle')
    await tab.see('No failed jobs')
    await tab.getByRole('link', { name: '1 waiting' }).click()
    await tab.getByRole('button', { name: 'Run now: brittle' }).waitFor()
    expect(tab.problems).toEqual([])
  },
)
