import { existsSync } from 'node:fs'
import { openTab } from '../../../../test/support/browser.js'
import { PASSWORD } from '../../../../test/support/client.js'
import { field } from '../../../platform/index.js'
import { startFieldService } from './field-service.js'
import { newMember, newOwner } from './support.js'

const testWithTotp = existsSync('src/modules/totp') ? test : test.skip

testWithTotp('an owner changes the settings, and a member is sent to set up a second factor', async () => {
  const { turnOn } = await import('../../totp/test/support.js')
  const more = ({ orgs }) =>
    void orgs.defineSettings({
      sampleTier: field.enum(['free', 'pro'], { default: 'free', readOnly: true, label: 'Tier' }),
      sampleFee: field.money('EUR', { default: 500, label: 'Call-out fee' }),
      sampleAlerts: field.boolean({ default: true, label: 'Send alerts' }),
    })
  const app = await startFieldService({}, { more })
  const owner = await newOwner(app)
  const member = await newMember(app, owner)
  const { recoveryCodes } = await turnOn(owner)
  const [ann, bo] = [await openTab(app.url), await openTab(app.url)]
  const path = `/orgs/${owner.orgId}`

  async function signIn(code) {
    await ann.submit('Sign in', { Email: owner.user.email, Password: PASSWORD })
    await ann.locator('[name=code]').fill(code)
    await Promise.all([ann.waitForEvent('load'), ann.keyboard.press('Enter')])
  }

  await ann.goto(`${path}/settings`)
  await signIn(recoveryCodes[0])
  await ann.getByLabel('Time zone').selectOption('Asia/Kolkata')
  await ann.submit('Save')
  await ann.submit('Save settings', { 'Call-out fee (EUR)': 'much' })
  await ann.audit('org-settings-error')
  await ann.getByLabel('Send alerts').uncheck()
  await ann.submit('Save settings', { 'Call-out fee (EUR)': '19.99' })
  await ann.getByLabel('Require two-factor authentication').check()
  await ann.context().clearCookies({ name: /session/ })
  await ann.submit('Apply')
  await signIn(recoveryCodes[1])
  await ann.submit('Apply')
  await ann.see('The settings have been saved')
  expect((await owner.get(`/api/v1${path}`)).body).toMatchObject({
    timeZone: 'Asia/Kolkata',
    requireTwoFactor: true,
  })
  expect((await owner.get(`/api/v1${path}/settings`)).body).toMatchObject({
    sampleFee: 1999,
    sampleAlerts: false,
  })
  await ann.goto(`${path}/members`)
  await ann.see('No two-factor authentication')
  await ann.audit('org-members-factors')

  await bo.goto(path)
  await bo.submit('Sign in', { Email: member.user.email, Password: PASSWORD })
  await bo.see('This organisation requires two-factor authentication')
  expect(new URL(bo.url()).pathname).toBe('/account')
})
