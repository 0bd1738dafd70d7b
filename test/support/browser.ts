import { existsSync, readFileSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { chromium } from 'playwright-core'
import { atEnd } from './servers.js'

const AXE = readFileSync('node_modules/axe-core/axe.min.js', 'utf8')
export const MARKUP = '<img src=x onerror=alert(1)>"&amp;'

function findChromium() {
  const candidates = process.env.PATH.split(delimiter).flatMap((folder) =>
    ['chromium', 'chromium-browser', 'google-chrome'].map((name) => join(folder, name)),
  )
  const found = process.env.CHROMIUM_PATH ?? candidates.find(existsSync)
  if (!found) throw new Error('Put chromium on PATH, or name it in CHROMIUM_PATH')
  return found
}

/** Our switch replaces Playwright's, which keeps pages on plain HTTP, and keeps Chromium from calling Google. */
const DISABLED_BY_PLAYWRIGHT =
  'AimEnabled,AvoidCorsURLLoaderRestartOnRedirect,AvoidUnnecessaryBeforeUnloadCheckSync,DestroyProfileOnBrowserClose,HttpsFirstBalancedModeAutoEnable,HttpsUpgrades,' +
  'LensOverlay,MediaRouter,NetworkTimeServiceQuerying,OptimizationHints,PaintHolding,PreconnectToSearch,ThirdPartyStoragePartitioning'
/** Half of Chromium's time would go to starting processes: for each window's address bar, and for each page. */
const FEWER_PROCESSES = [
  `--disable-features=WebUIOmniboxPopup,WebUIOmniboxAimPopup,SpareRendererForSitePerProcess,${DISABLED_BY_PLAYWRIGHT}`,
  '--disable-site-isolation-trials',
]

let browser

/** A tab with cookies of its own. `problems` collects console errors, CSP violations and dialogs. */
export async function openTab(baseURL, options = {}) {
  if (!browser) {
    // site.test stands for a host that is not localhost, where browsers are stricter about plain HTTP.
    browser = await chromium.launch({
      executablePath: findChromium(),
      // As in the browsers that people use.
      ignoreDefaultArgs: ['--disable-back-forward-cache'],
      args: ['--host-resolver-rules=MAP site.test 127.0.0.1', '--no-proxy-server', ...FEWER_PROCESSES],
    })
    atEnd(() => browser.close())
  }
  const page = await (
    await browser.newContext({ baseURL, viewport: { width: 1100, height: 800 }, ...options })
  ).newPage()
  // Playwright sends functions to the page as text, in which tsx has wrapped each named function in this helper.
  await page.context().addInitScript('globalThis.__name = (named) => named')
  const problems = []
  // Chromium also reports a page's own 4xx status, and headers that it ignores over plain HTTP.
  const isExpected = (message) =>
    (/status of 4\d\d/.test(message.text()) && message.location().url === page.url()) ||
    /Cross-Origin-Opener-Policy header has been ignored/.test(message.text())
  page.on(
    'console',
    (message) => message.type() === 'error' && !isExpected(message) && problems.push(message.text()),
  )
  page.on('pageerror', (error) => problems.push(error.message))
  page.on('dialog', (dialog) => (problems.push('a dialog opened'), dialog.dismiss()))

  return Object.assign(page, {
    problems,
    see: (text) => page.getByText(text).first().waitFor(),

    /** Playwright's goBack waits for a load, which a page from the back/forward cache does not have. */
    async back() {
      await page.goBack({ waitUntil: 'commit' })
      await page.waitForFunction(() => globalThis.document.readyState === 'complete')
    },

    async submit(button, fields = {}) {
      for (const [label, value] of Object.entries(fields))
        await page.getByLabel(label, { exact: true }).fill(value)
      // A button with exactly this name wins over those that contain it, such as "Sign in with a passkey".
      const exact = page.getByRole('button', { name: button, exact: true })
      const found = (await exact.count()) === 1 ? exact : page.getByRole('button', { name: button })
      await Promise.all([page.waitForEvent('load'), found.click()])
    },

    /** Presses a button twice, as on a slow network: the server has done the first post, but its answer is dropped. */
    async doubleClick(button) {
      const found = page.getByRole('button', { name: button })
      await found.scrollIntoViewIfNeeded()
      const { x, y } = await found.boundingBox()
      const session = await page.context().newCDPSession(page)
      const nextResponse = () => new Promise((resolve) => session.once('Fetch.requestPaused', resolve))
      await session.send('Fetch.enable', {
        patterns: [{ resourceType: 'Document', requestStage: 'Response' }],
      })
      for (let click = 0; click < 2; click++)
        await Promise.all([nextResponse(), page.mouse.click(x + 5, y + 5)])
      await Promise.all([page.waitForEvent('load'), session.send('Fetch.disable')])
    },

    /** Checks the page in light and dark, on a desktop and a phone. SCREENSHOTS names a folder to keep pictures in. */
    async audit(name, exclude = []) {
      await page.evaluate(AXE)
      for (const [colorScheme, width] of [
        ['dark', 375],
        ['light', 1100],
      ]) {
        await page.emulateMedia({ colorScheme })
        await page.setViewportSize({ width, height: 800 })
        const { violations } = await page.evaluate(
          (exclude) => globalThis.axe.run({ exclude }, { preload: false }),
          exclude,
        )
        const serious = violations.filter(({ impact }) => ['serious', 'critical'].includes(impact))
        expect(serious.map(({ id, nodes }) => `${name}: ${id} at ${nodes[0].html}`)).toEqual([])
        expect(await page.evaluate('document.documentElement.scrollWidth')).toBeLessThanOrEqual(width)
        if (process.env.SCREENSHOTS)
          await page.screenshot({
            path: join(process.env.SCREENSHOTS, `${name}-${colorScheme}.png`),
            fullPage: true,
          })
      }
      expect(problems).toEqual([])
    },
  })
}
