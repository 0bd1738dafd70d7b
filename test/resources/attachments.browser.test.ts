import { field } from '../../src/index.js'
import { MARKUP, openTab } from '../support/browser.js'
import { PASSWORD } from '../support/client.js'
import { PNG } from '../support/files.js'
import { startWithResources } from '../support/resources.js'

let app
beforeAll(async () => {
  const photos = field.files({ types: ['image/*', 'application/pdf'], maxBytes: 1_000_000 })
  app = await startWithResources({
    'sample-sites': { name: 'sample-site', pages: true, fields: { name: field.string(), photos } },
  })
})

test.each([true, false])(
  'files are added to a record, shown and removed (scripts: %s)',
  async (javaScriptEnabled) => {
    const tab = await openTab(app.url, { javaScriptEnabled })
    await tab.goto('/sample-sites/new')
    await tab.submit('Sign in', { Email: (await app.register()).user.email, Password: PASSWORD })
    await tab.see('You can add files after saving')
    if (javaScriptEnabled) await tab.audit('attachments-form')
    await tab.submit('Save', { Name: 'Harbour' })
    async function upload(name, buffer) {
      await tab.getByLabel('Add a file to Photos').setInputFiles({ name, buffer, mimeType: 'image/png' })
      await tab.getByRole('button', { name: 'Upload' }).click()
    }

    if (javaScriptEnabled) {
      const isBusy = () => tab.getByRole('progressbar').waitFor()
      await tab.route('**/photos', (route) => isBusy().then(() => route.abort()), { times: 1 })
      await upload('lost.png', PNG)
      await tab.see('The upload failed')
      tab.problems.length = 0
    }
    await upload(`${MARKUP}.png`, javaScriptEnabled ? await tab.screenshot() : PNG)
    await tab.see('has been uploaded')
    await expect(tab.locator('.files img').evaluate((image) => image.decode())).resolves.toBeUndefined()
    await upload('Plan of the north side.pdf', Buffer.from('%PDF-1.4'))
    await tab.see('8 bytes')
    await upload('large.png', Buffer.alloc(3_000_000))
    await tab.see('This file is larger than 1 MB')
    if (javaScriptEnabled) await tab.audit('attachments')
    await upload('text.png', Buffer.from('Hello'))
    await tab.see('This kind of file is not accepted')

    await tab.locator('.files').getByText('Delete…').first().click()
    await tab.submit('Delete permanently')
    await tab.see('The file has been deleted')
    expect(await tab.locator('.files li').allInnerTexts()).toEqual([expect.stringContaining('Plan of')])
    expect(tab.problems.filter((problem) => !problem.includes('status of 415'))).toEqual([])
  },
)
