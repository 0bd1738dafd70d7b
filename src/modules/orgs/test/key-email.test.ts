import { startApp } from '../../../../test/support/app.js'
import { mailServer } from '../../../../test/support/mail.js'
import { newOwner } from './support.js'

test("whoever creates an organisation's key is emailed about it", async () => {
  const smtp = await (await mailServer()).start()
  const owner = await newOwner(await startApp({ SMTP_URL: smtp.url }))
  await owner.post(`/api/v1/orgs/${owner.orgId}/api-keys`).send({ name: 'CI' }).expect(201)
  expect((await smtp.next(owner.user.email, /new API key/)).text).toContain('one of your organisations')
})
