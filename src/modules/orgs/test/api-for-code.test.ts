import { onEachDatabase, useApp } from '../../../../test/support/app.js'
import { setClockAhead } from '../../../../test/support/clock.js'
import { newMember, newOwner } from './support.js'

async function listOf(items) {
  const all = []
  for await (const item of items) all.push(item)
  return all
}

onEachDatabase((emptyDatabase) => {
  const app = useApp(async () => ({ ...(await emptyDatabase()), JOBS: 'off' }))
  const orgs = () => app.modules.find(({ name }) => name === 'orgs').api

  test('code creates and lists organisations, with the rules and events of the route', async () => {
    const ann = await app.register()
    const stream = await ann.listen()
    const ownerId = ann.user.id
    const org = await orgs().create({ name: ' Acme ', ownerId, timeZone: 'europe/oslo' })
    const details = { id: org.id, name: 'Acme', timeZone: 'Europe/Oslo' }
    expect(await stream.take(1)).toMatchObject([{ name: 'org.created', data: details }])
    expect((await ann.get('/api/v1/orgs')).body.items).toMatchObject([{ ...details, role: 'owner' }])

    const other = await orgs().create({ name: 'Other', ownerId })
    expect((await listOf(orgs().all())).map(({ id, timeZone }) => [id, timeZone])).toEqual([
      [other.id, 'UTC'],
      [org.id, 'Europe/Oslo'],
    ])
    await expect(orgs().create({ name: '', ownerId })).rejects.toMatchObject({ status: 422 })
    await expect(orgs().create({ name: 'A', ownerId: 'nobody' })).rejects.toMatchObject({ status: 404 })
  })

  test('code lists, counts and removes members, and an ended membership counts nowhere', async () => {
    const owner = await newOwner(app)
    const until = new Date(Date.now() + 60_000).toISOString()
    const [member, guest] = [await newMember(app, owner), await newMember(app, owner, 'admin', { until })]
    const org = await orgs().forJob(owner.orgId)
    const described = ({ user: { id, name, email } }, role, until = null) => ({
      userId: id,
      name,
      email,
      role,
      until,
    })
    const staying = [described(member, 'member'), described(owner, 'owner')]
    expect(await listOf(orgs().members(org))).toEqual([described(guest, 'admin', until), ...staying])
    expect(await orgs().countMembers(org)).toBe(3)

    setClockAhead(61)
    expect(await listOf(orgs().members(org))).toEqual(staying)
    expect(await orgs().countMembers(org)).toBe(2)

    await member.get(`/api/v1/orgs/${org.id}`).expect(200)
    await Promise.all([1, 2].map(() => orgs().removeMember(org, member.user.id)))
    await member.get(`/api/v1/orgs/${org.id}`).expect(404)
    await expect(orgs().removeMember(org, owner.user.id)).rejects.toThrow('must have an owner')
    expect(await orgs().countMembers(org)).toBe(1)
  })

  test('an admin sets the time zone by any of its names', async () => {
    const owner = await newOwner(app)
    const patch = (body, user = owner) => user.patch(`/api/v1/orgs/${owner.orgId}`).send(body)
    const names = {
      'ASIA/KOLKATA': 'Asia/Kolkata',
      'us/eastern': 'America/New_York',
      utc: 'UTC',
      'Etc/GMT+5': 'Etc/GMT+5',
    }
    for (const [given, timeZone] of Object.entries(names))
      expect((await patch({ timeZone: given })).body).toMatchObject({ name: 'Acme', timeZone })
    expect((await patch({ name: 'New' })).body).toMatchObject({ name: 'New', timeZone: 'Etc/GMT+5' })

    for (const timeZone of ['Mars/Olympus', '+01:00', 'constructor'])
      await patch({ timeZone }).expect(422, /timeZone must be a time zone, such as Europe\/Oslo/)
    await patch({}).expect(422)
    await patch({ timeZone: 'UTC' }, await newMember(app, owner)).expect(403)
  })
})
