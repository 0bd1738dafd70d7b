import { readdirSync, readFileSync } from 'node:fs'
import { simpleParser } from 'mailparser'
import { product } from '../../src/platform/index.js'
import { moduleOf, startApp } from '../support/app.js'
import { writeFiles } from '../support/files.js'
import { mailServer } from '../support/mail.js'
import { eventually } from '../support/servers.js'

async function start(files = {}, modules = []) {
  const recipients = []
  const onRcptTo = ({ address }, _session, done) => (recipients.push(address), done())
  const smtp = await (await mailServer({ onRcptTo })).start()
  const app = await startApp({ SMTP_URL: smtp.url }, { customViews: writeFiles(files), modules })
  return { app, recipients, received: () => eventually(() => smtp.mails.shift() ?? false) }
}

test("a shipped email is HTML in the theme's colour, with a text part that has the link once", async () => {
  const { app, received } = await start({ 'assets/theme.css': ':root { --accent: #1a7f37; }' })
  await app.register()
  const { html, text } = await received()
  const [link] = /http\S+/.exec(text)
  expect(link).toMatch(/\/verify-email\?token=[\w-]{24}$/)
  expect(text.trim().split('\n\n')).toEqual([
    'To confirm that this email address is yours, open this link:',
    link,
    'The link works once, and expires in 24 hours.',
    'If you did not request it, you can ignore this email.',
    product.name,
  ])
  expect(html).toContain(`<a href="${link}"`)
  expect(html).toContain('background: #1a7f37')
})

test.each([
  ['/* --accent: red; */ :root { --accent: #1a7f37 }', '#1a7f37'],
  [':root { --brand: rgba(1, 2, 3, 1); --accent: var(--brand); }', 'rgba(1, 2, 3, 1)'],
  [':root { --accent: oklch(50% 0.1 150); } .dark { --accent: #eeffee; }', '#222222'],
  [':root { --accent: var(--accent); }', '#222222'],
])('the theme %s gives emails the colour %s', async (css, colour) => {
  const { app, received } = await start({ 'assets/theme.css': css })
  await app.register()
  expect((await received()).html).toContain(`4px solid ${colour};`)
})

test.each([
  ['<p>Hei! <a href="<%= data.link %>">Bekreft</a></p>', true],
  ['<!doctype html><html><body>Hei! <a href="<%= data.link %>">Bekreft</a></body></html>', false],
])('the override %s replaces the HTML and the text', async (template, isInLayout) => {
  const { app, received } = await start({
    'identity/mail/verify-email.ejs': template,
    'messages.json': { 'Confirm your email address': 'Bekreft e-postadressen på nytt' },
  })
  await app.register()
  const { subject, html, text } = await received()
  expect(subject).toBe('Bekreft e-postadressen på nytt')
  expect(html.includes('role="presentation"')).toBe(isInLayout)
  const token = new URL(/^Hei! Bekreft\s(\S+)/.exec(text)[1]).searchParams.get('token')
  expect((await app.post('/api/v1/auth/verify-email').send({ token })).ok).toBe(true)
})

test('a link can be copied from the outbox, however long it is and whatever the language', async () => {
  const PUBLIC_URL = `https://${'long.'.repeat(15)}example.com`
  const messages = {
    'If you did not request it, you can ignore this email.': 'Ellers kan du se bort fra dette, på ære.',
  }
  const app = await startApp({ PUBLIC_URL }, { customViews: writeFiles({ 'messages.json': messages }) })
  await app.register()
  await app.runJobs()
  const outbox = `${app.config.DATA_DIR}/outbox`
  const name = await eventually(() => readdirSync(outbox).find((file) => file.endsWith('.eml')) ?? false)
  const raw = readFileSync(`${outbox}/${name}`, 'utf8')
  const links = raw.match(/https:\S+/g)
  expect(links).toHaveLength(1)
  const token = new URL(links[0]).searchParams.get('token')
  expect((await app.post('/api/v1/auth/verify-email').send({ token })).ok).toBe(true)
  expect(await simpleParser(raw)).toMatchObject({
    text: expect.stringContaining('på ære'),
    html: expect.stringContaining(links[0]),
  })
})

test("a module's template gets the layout, and its email can have attachments, copies and a reply address", async () => {
  const folder = writeFiles({
    'views/mail/receipt.ejs': '<p>For <%= data.name %></p><table><tr><td>Tea</td><td>3</td></tr></table>',
  })
  const shop = { ...moduleOf(() => ({}), { name: 'teashop' }), file: `${folder}/module.ts` }
  const { app, received, recipients } = await start({}, [shop])
  await app.mail.deliver({
    to: 'a@a.test',
    from: 'Tea (EU) <shop@a.test>',
    replyTo: 'Help: Desk <help@a.test>',
    cc: 'b@a.test',
    bcc: ['c@a.test', 'd@a.test'],
    subject: 'Receipt',
    view: 'teashop/mail/receipt',
    data: { name: '<html><b>Ann & Bo</b>' },
    attachments: [{ filename: 'kvittering å.pdf', content: Buffer.from([0, 255, 13]) }],
  })
  const mail = await received()
  expect(recipients).toEqual(['a@a.test', 'b@a.test', 'c@a.test', 'd@a.test'])
  expect(mail).toMatchObject({
    from: { value: [{ name: 'Tea (EU)', address: 'shop@a.test' }] },
    replyTo: { value: [{ name: 'Help: Desk', address: 'help@a.test' }] },
    html: expect.stringMatching(/role="presentation".*For &lt;html&gt;&lt;b&gt;Ann &amp; Bo/s),
    text: expect.stringMatching(/^For <html><b>Ann & Bo<\/b>\s+Tea +3/),
    attachments: [
      { filename: 'kvittering å.pdf', contentType: 'application/pdf', content: Buffer.from([0, 255, 13]) },
    ],
  })
  expect(mail.bcc).toBeUndefined()
})

test('an email with a template can have a text part of its own', async () => {
  const { app, received } = await start({ 'note.ejs': '<p>In HTML</p>' })
  await app.mail.deliver({ to: 'a@a.test', subject: 'A', view: 'note', text: 'In text' })
  const { html, text } = await received()
  expect([html, text.trim()]).toEqual([expect.stringContaining('<p>In HTML</p>'), 'In text'])
})

test("a user's text can add no header or recipient, and an attachment can't name a file", async () => {
  const { app, received, recipients } = await start()
  const mail = { to: 'a@a.test', subject: 'A\r\nBcc: x@a.test', html: '<p>Only <b>HTML</b></p>' }
  await app.mail.deliver({ ...mail, replyTo: 'b@a.test\r\nBcc: y@a.test' })
  const { headers, text } = await received()
  expect([recipients, headers.has('bcc'), text.trim()]).toEqual([['a@a.test'], false, 'Only HTML'])

  const attachments = [{ filename: 'a', path: 'package.json' }]
  await expect((await startApp()).mail.deliver({ ...mail, attachments })).rejects.toThrow(/File access/)
  await expect(app.mail.deliver({ to: 'a@a.test', subject: 'A', view: 'no/such' })).rejects.toThrow(
    'The email template no/such does not exist',
  )
})

test.each([[[]], [[{ filename: 'a.txt', content: 'A' }]]])(
  'an email with no HTML keeps its headers in the outbox (attachments: %j)',
  async (attachments) => {
    const app = await startApp()
    const text = `På ære: https://example.com/${'a'.repeat(100)}`
    await app.mail.deliver({ to: 'a@a.test', subject: 'Kvittering å', text, attachments })
    const outbox = `${app.config.DATA_DIR}/outbox`
    const raw = readFileSync(`${outbox}/${readdirSync(outbox)[0]}`, 'utf8')
    expect(raw).toContain(text)
    expect(await simpleParser(raw)).toMatchObject({ to: { text: 'a@a.test' }, subject: 'Kvittering å', text })
  },
)
