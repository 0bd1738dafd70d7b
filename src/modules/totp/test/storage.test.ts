import { startApp } from '../../../../test/support/app.js'
import { PASSWORD } from '../../../../test/support/client.js'
import { tempDir } from '../../../../test/support/servers.js'
import { codeOf, signInWith, TOTP, turnOn } from './support.js'

const [OLD, NEW] = ['a'.repeat(32), 'b'.repeat(32)]

async function storedIn({ store }) {
  const pages = ['totp-factors', 'totp-setups'].map((name) =>
    store.collections()[name].page({}, { limit: 10 }),
  )
  return JSON.stringify(await Promise.all(pages)).toLowerCase()
}

test('with ENCRYPTION_KEY, the database has no secret and no recovery code', async () => {
  const app = await startApp({ ENCRYPTION_KEY: OLD })
  const ann = await turnOn(await app.register())
  const { body: pending } = await (await app.register()).post(TOTP).send({ password: PASSWORD })
  const stored = await storedIn(app)
  for (const text of [
    ann.secret,
    pending.secret,
    ann.recoveryCodes[0],
    ann.recoveryCodes[0].replaceAll('-', ''),
  ])
    expect(stored).not.toContain(text.toLowerCase())
})

test('a key can be added and replaced. If it is lost, sign-in stays guarded, and recovery codes work', async () => {
  const DATA_DIR = tempDir()
  let app = await startApp({ DATA_DIR })
  const ann = await turnOn(await app.register())
  async function restart(ENCRYPTION_KEY) {
    await app.stop()
    app = await startApp({ DATA_DIR, ENCRYPTION_KEY })
  }
  await restart(OLD)
  expect(await storedIn(app)).not.toContain(ann.secret.toLowerCase())
  await restart(`${NEW},${OLD}`)
  await restart(NEW)
  expect(await signInWith(app, ann, codeOf(ann.secret, 1))).toBe(200)
  await restart(OLD)
  expect([
    await signInWith(app, ann, codeOf(ann.secret)),
    await signInWith(app, ann, ann.recoveryCodes[0]),
  ]).toEqual([503, 200])
})

test('a set-up that spans a change of key is stored with the new key', async () => {
  const DATA_DIR = tempDir()
  let app = await startApp({ DATA_DIR, ENCRYPTION_KEY: OLD })
  const ann = await app.register()
  const { secret } = (await ann.post(TOTP).send({ password: PASSWORD })).body
  await app.stop()
  app = await startApp({ DATA_DIR, ENCRYPTION_KEY: `${NEW},${OLD}` })
  await app
    .as(ann)
    .post(`${TOTP}/confirm`)
    .send({ code: codeOf(secret) })
    .expect(200)
  await app.stop()
  app = await startApp({ DATA_DIR, ENCRYPTION_KEY: NEW })
  expect(await signInWith(app, ann, codeOf(secret, 1))).toBe(200)
})
