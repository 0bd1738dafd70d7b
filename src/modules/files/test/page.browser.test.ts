import { readFileSync } from 'node:fs'
import { useApp } from '../../../../test/support/app.js'
import { MARKUP, openTab } from '../../../../test/support/browser.js'
import { PASSWORD } from '../../../../test/support/client.js'

const app = useApp({ FILES_MAX_BYTES_PER_USER: '2048' })

test.each([true, false])(
  'a file is uploaded, listed, downloaded and deleted (scripts: %s)',
  async (javaScriptEnabled) => {
    const tab = await openTab(app.url, { javaScriptEnabled })
    await tab.goto('/files')
    const credentials = { Email: (await app.register()).user.email, Password: PASSWORD }
    await tab.submit('Sign in', credentials)
    async function upload(name, buffer) {
      await tab.getByLabel('File', { exact: true }).setInputFiles({ name, buffer, mimeType: 'text/html' })
      if (javaScriptEnabled) await tab.getByRole('button', { name: 'Upload' }).click()
      else await (buffer.length < 100 ? tab.doubleClick('Upload') : tab.submit('Upload'))
    }

    await upload(MARKUP, Buffer.from('<script>alert(1)</script>'))
    await tab.see('You have used 25 bytes of 2 kB')
    await upload('large', Buffer.alloc(3_000_000))
    await tab.see('exceed your storage quota')

    const [download] = await Promise.all([
      tab.waitForEvent('download'),
      tab.getByRole('link', { name: MARKUP }).click(),
    ])
    expect(readFileSync(await download.path(), 'utf8')).toBe('<script>alert(1)</script>')

    await tab.context().clearCookies()
    await tab.getByRole('link', { name: MARKUP }).click()
    await Promise.all([tab.waitForEvent('download'), tab.submit('Sign in', credentials)])
    await tab.getByRole('link', { name: 'Continue' }).click()
    await tab.see('You have used 25 bytes')

    expect(await tab.getByRole('button', { name: 'Delete permanently' }).isVisible()).toBe(false)
    await tab.getByText('Delete…').click()
    if (javaScriptEnabled) await tab.audit('files')
    await tab.submit('Delete permanently')
    await tab.see('No files yet')
    expect(tab.problems).toEqual([])
  },
)
