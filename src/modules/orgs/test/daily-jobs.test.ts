import { moduleOf, onEachDatabase, startApp } from '../../../../test/support/app.js'
import { PASSWORD } from '../../../../test/support/client.js'
import { setClock } from '../../../../test/support/clock.js'
import orgsModule from '../module.js'

onEachDatabase((emptyDatabase) => {
  /** With no `at`, it has no daily job. */
  async function start({ at, database, runs = [], run = (_org) => {} }) {
    let orgs
    function setup({ use }) {
      orgs = use(orgsModule)
      const record = async (org, { day }) => (await run(org), runs.push(`${org.name} ${day}`))
      if (at) orgs.defineDailyJob('sample-daily', { at, run: record })
      return {}
    }
    const settings = { ...(database ?? (await emptyDatabase())), JOBS: 'off' }
    const app = await startApp(settings, { modules: [moduleOf(setup)] })
    return {
      ...app,
      runs,
      async add(name, timeZone?) {
        const { user } = await app.register()
        const org = await orgs.create({ name, timeZone, ownerId: user.id })
        async function moveTo(timeZone) {
          const { body } = await app
            .post('/api/v1/auth/login')
            .send({ email: user.email, password: PASSWORD })
          await app.as(body).patch(`/api/v1/orgs/${org.id}`).send({ timeZone }).expect(200)
        }
        return { moveTo }
      },
      /** The runs that start when the clock is moved to this time. */
      async runsAt(time) {
        setClock(time)
        await app.runJobs()
        return runs.splice(0).sort()
      },
    }
  }

  test('it runs at the local time, and once after downtime', async () => {
    setClock('2040-01-10T00:00Z')
    const app = await start({ at: '08:00' })
    await app.add('Delhi', 'Asia/Kolkata')
    await app.add('Plain')
    await app.add('Sydney', 'Australia/Sydney')
    expect(await app.runsAt('2040-01-10T02:29Z')).toEqual([])
    expect(await app.runsAt('2040-01-10T02:30:01Z')).toEqual(['Delhi 2040-01-10'])
    expect(await app.runsAt('2040-01-10T22:00Z')).toEqual(['Plain 2040-01-10', 'Sydney 2040-01-11'])
    expect(await app.runsAt('2040-01-14T07:00Z')).toEqual([
      'Delhi 2040-01-14',
      'Plain 2040-01-13',
      'Sydney 2040-01-14',
    ])
    expect(await app.runsAt('2040-01-14T08:01Z')).toEqual(['Plain 2040-01-14'])
  })

  test('a skipped time runs at the end of the gap, and a repeated one once', async () => {
    setClock('2040-03-24T12:00Z')
    const app = await start({ at: '02:30' })
    await app.add('Oslo', 'Europe/Oslo')
    expect(await app.runsAt('2040-03-25T00:59Z')).toEqual([])
    expect(await app.runsAt('2040-03-25T01:00:01Z')).toEqual(['Oslo 2040-03-25'])
    expect(await app.runsAt('2040-10-28T00:29Z')).toEqual(['Oslo 2040-10-27'])
    expect(await app.runsAt('2040-10-28T00:31Z')).toEqual(['Oslo 2040-10-28'])
    expect(await app.runsAt('2040-10-29T01:29Z')).toEqual([])
    expect(await app.runsAt('2040-10-29T01:31Z')).toEqual(['Oslo 2040-10-29'])
  })

  test('a change of zone neither repeats nor drops a day', async () => {
    setClock('2040-01-10T00:00Z')
    const app = await start({ at: '08:00' })
    const org = await app.add('A')
    expect(await app.runsAt('2040-01-10T09:00Z')).toEqual(['A 2040-01-10'])
    await org.moveTo('America/New_York')
    expect(await app.runsAt('2040-01-11T12:00Z')).toEqual([])
    await org.moveTo('Asia/Tokyo')
    expect(await app.runsAt('2040-01-11T12:01Z')).toEqual(['A 2040-01-11'])
    expect(await app.runsAt('2040-01-11T22:59Z')).toEqual([])
    expect(await app.runsAt('2040-01-11T23:01Z')).toEqual(['A 2040-01-12'])
  })

  test('it reaches older organisations, follows a new time, and runs on one of two instances', async () => {
    setClock('2040-01-10T00:00Z')
    const [database, runs] = [await emptyDatabase(), []]
    const before = await start({ database })
    await before.add('Old')
    await before.stop()
    const first = await start({ database, at: '06:00' })
    expect(await first.runsAt('2040-01-10T01:00Z')).toEqual([])
    await first.stop()

    const apps = [await start({ database, runs, at: '09:00' }), await start({ database, runs, at: '09:00' })]
    await apps[0].runJobs()
    expect(await apps[0].runsAt('2040-01-10T08:00Z')).toEqual([])
    setClock('2040-01-10T09:01Z')
    await Promise.all(apps.map((app) => app.runJobs()))
    expect(runs).toEqual(['Old 2040-01-10'])
  })

  test('a slow or failing organisation holds up no other, and runJobs can look a day ahead', async () => {
    let release
    const released = new Promise((resolve) => (release = resolve))
    async function run({ name }) {
      if (name === 'Failing') throw new Error('Broken')
      await (name === 'Slow' ? released : release())
    }
    setClock('2040-01-10T00:00Z')
    const app = await start({ at: '08:00', run })
    for (const name of ['Failing', 'Slow', 'Quick']) await app.add(name)
    await app.runJobs({ inSeconds: 24 * 3600 })
    expect(app.runs.sort()).toEqual(['Quick 2040-01-10', 'Slow 2040-01-10'])
    expect(await app.jobs.count('failed')).toBe(1)
  })
})
