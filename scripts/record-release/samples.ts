import { PASSKEYS, softwareAuthenticator } from '../../src/modules/passkeys/test/authenticator.js'
import { codeOf, TOTP } from '../../src/modules/totp/test/support.js'
import { PASSWORD } from '../../test/support/client.js'
import { eventually, freePort } from '../../test/support/servers.js'

// The sample data of the optional modules and of generated ones.

export const YEARS_AHEAD = 70

/** The generator's arguments, by module. The names are ones that no fork has. */
export const GENERATED = {
  'sample-clients': 'sample-client --org --pages name:string:search:index',
  'sample-bills':
    'sample-bill --org --pages title:string:search clientId:ref=sample-client amount:number:index status:enum=draft,sent,paid:index dueAt:date:index',
  'sample-memos': 'sample-memo --pages title:string:unique amount:number',
}

const bodyOf = async (request, status = 201) => (await request.expect(status)).body
const sessionOf = ({ user, accessToken }) => ({ user, accessToken })

/** An account with every kind of credential, and one in each state of owning its email address. */
export async function fillAccounts(app, tokenFor) {
  const confirm = async (as, email) =>
    as
      .post('/api/v1/auth/verify-email')
      .send({ token: await tokenFor(email, 'verify-email') })
      .expect(204)

  const di = await app.register({ email: 'di@example.com' })
  await confirm(di, di.user.email)
  const { secret } = await bodyOf(di.post(TOTP).send({ password: PASSWORD }))
  const code = codeOf(secret, YEARS_AHEAD * 365 * 2880)
  const { recoveryCodes } = await bodyOf(di.post(`${TOTP}/confirm`).send({ code }), 200)
  const device = softwareAuthenticator()
  const options = await bodyOf(di.post(`${PASSKEYS}/registration-options`), 200)
  const passkey = await bodyOf(di.post(PASSKEYS).send({ credential: device.create(options) }))
  const limited = { name: 'Limited', permissions: ['articles:write'] }

  const [moved, moving] = [
    await app.register({ email: 'ed@example.com' }),
    await app.register({ email: 'flo@example.com' }),
  ]
  for (const each of [moved, moving]) {
    await confirm(each, each.user.email)
    await each.post('/api/v1/auth/email').send({ email: `new-${each.user.email}`, password: PASSWORD })
  }
  await confirm(app, 'new-ed@example.com')

  return {
    di: {
      ...sessionOf(di),
      totp: { secret, recoveryCodes },
      passkey: { ...passkey, device: device.saved() },
      limitedKey: (await bodyOf(di.post('/api/v1/api-keys').send(limited))).key,
      memo: await bodyOf(di.post('/api/v1/sample-memos').send({ title: 'Memo', amount: 1234.5 })),
    },
    moved: sessionOf(moved),
    moving: { ...sessionOf(moving), token: await tokenFor('new-flo@example.com', 'verify-email') },
  }
}

const newBill = (as, { id, client }, title) =>
  bodyOf(
    as
      .post(`/api/v1/orgs/${id}/sample-bills`)
      .send({ title, clientId: client.id, amount: 19.99, status: 'sent', dueAt: '2027-03-10' }),
  )

/** An organisation whose admin has made an invitation, a key and a webhook. Its delivery has failed once. */
export async function fillOrg(app, smtp) {
  const [owner, admin] = [
    await app.register({ email: 'gus@example.com', name: 'Gus' }),
    await app.register({ email: 'hal@example.com', name: 'Hal' }),
  ]
  const { id } = await bodyOf(owner.post('/api/v1/orgs').send({ name: 'Acme' }))
  const path = `/api/v1/orgs/${id}`
  async function invite(as, email) {
    await as.post(`${path}/invitations`).send({ email, role: 'admin' }).expect(201)
    const { text } = await smtp.next(email, /invit/i)
    return new URL(/http\S+/.exec(text)[0]).searchParams.get('token')
  }
  await admin
    .post('/api/v1/invitations/accept')
    .send({ token: await invite(owner, admin.user.email) })
    .expect(200)

  const url = `http://127.0.0.1:${await freePort()}/hook`
  const webhook = await bodyOf(admin.post(`${path}/webhooks`).send({ url, events: ['sample-bill.*'] }))
  const client = await bodyOf(owner.post(`${path}/sample-clients`).send({ name: 'Müller & Söhne' }))
  const bill = await newBill(owner, { id, client }, 'First')
  const deliveries = () => bodyOf(owner.get(`${path}/webhooks/${webhook.id}/deliveries`), 200)
  await eventually(async () => (await deliveries()).items[0]?.attempts.length > 0)

  return {
    id,
    owner: sessionOf(owner),
    admin: sessionOf(admin),
    invitation: { email: 'ivy@example.com', token: await invite(admin, 'ivy@example.com') },
    key: await bodyOf(admin.post(`${path}/api-keys`).send({ name: 'Sync', role: 'admin' })),
    webhook,
    client,
    bill,
    audit: (await bodyOf(owner.get(`${path}/audit`), 200)).items,
  }
}

/** Writes a record while no job runs, so that its event has not yet become a delivery. */
export const leaveDeliveryWaiting = (app, org) => newBill(app.as(org.owner), org, 'Second')
