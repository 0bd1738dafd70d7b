import { once } from 'node:events'
import { createServer } from 'node:http'
import { startWithOnly } from '../support/app.js'
import { openTab } from '../support/browser.js'
import { atEnd } from '../support/servers.js'
import { staticModule } from '../support/static.js'

const SCRIPT = '/assets/index-BxK3_a9Q.js'

test('an app at / opens deep links, caches its script, and may load a script from another origin', async () => {
  const outside = createServer((_, res) =>
    res.setHeader('Content-Type', 'text/javascript').end('window.widget = true'),
  )
  await once(outside.listen(0, '127.0.0.1'), 'listening')
  atEnd(() => outside.close())
  const origin = `http://127.0.0.1:${outside.address().port}`

  const files = {
    'public/index.html': `<!doctype html><script src="${origin}/widget.js"></script><script type="module" src="${SCRIPT}"></script>`,
    [`public${SCRIPT}`]:
      'document.body.append(`${location.pathname} ${window.widget ? "with" : "without"} widget`)',
  }
  const spa = { folder: 'public', fallback: 'index.html', immutable: (name) => name.startsWith('assets/') }
  const folders = [
    { ...spa, path: '/', csp: { 'script-src': [origin] } },
    { ...spa, path: '/strict' },
  ]
  const app = await startWithOnly([staticModule(files, folders)])
  const requests = []
  app.server.on('request', (req, res) =>
    res.on('finish', () => requests.push(`${req.url} ${res.statusCode}`)),
  )

  const tab = await openTab(app.url)
  for (const path of ['/orders/42', '/login', '/orders/42']) {
    await tab.goto(path)
    await tab.see(path === '/login' ? 'Sign in' : '/orders/42 with widget')
  }
  expect(tab.problems).toEqual([])
  expect(requests.filter((line) => /orders|index-/.test(line))).toEqual([
    '/orders/42 200',
    `${SCRIPT} 200`,
    '/orders/42 304',
  ])

  await tab.goto('/strict/orders')
  await tab.see('/strict/orders without widget')
  expect(tab.problems).toEqual([expect.stringContaining('Content Security Policy')])
})
