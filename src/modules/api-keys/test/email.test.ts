import { startApp } from '../../../../test/support/app.js'
import { mailServer } from '../../../../test/support/mail.js'

test('the user is emailed about each new key, without the key or its name', async () => {
  const smtp = await (await mailServer()).start()
  const ann = await (await startApp({ SMTP_URL: smtp.url, PUBLIC_URL: 'https://site.test' })).register()
  for (const name of ['visit foe.test', 'call foe.test']) {
    await ann.post('/api/v1/api-keys').send({ name }).expect(201)
    const { text } = await smtp.next(ann.user.email, /new API key/)
    expect(text).toContain('https://site.test/account')
    expect(text).not.toMatch(/key_|foe/)
  }
})
