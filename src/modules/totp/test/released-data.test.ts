import { onEachDatabase, startApp } from '../../../../test/support/app.js'
import { setClockAhead } from '../../../../test/support/clock.js'
import { sourcesOf } from '../../../../test/support/released.js'
import { codeOf, signInWith } from './support.js'

onEachDatabase((emptyDatabase) => {
  test.each(sourcesOf('format-3'))('the second factor in %s is asked for, and works', async (_, load) => {
    const settings = await emptyDatabase()
    const { di } = await load(settings)
    const app = await startApp({ ...settings, JOBS: 'off' })
    expect(await signInWith(app, di, di.totp.recoveryCodes[0])).toBe(200)
    // The release was recorded with its clock 70 years ahead, and a code from before its last one is refused.
    setClockAhead(71 * 365 * 86_400)
    expect(await signInWith(app, di, codeOf(di.totp.secret))).toBe(200)
  })
})
