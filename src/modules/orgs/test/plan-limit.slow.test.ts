import { onEachDatabase, startApp } from '../../../../test/support/app.js'
import { SECTIONS } from '../../../../test/support/manual.js'
import { moduleIn, projectWith } from '../../../../test/support/scratch.js'
import { newMember, newOwner } from './support.js'

onEachDatabase((emptyDatabase) => {
  test("the manual's plan limit holds for requests that arrive together", async () => {
    const { files } = SECTIONS.find(({ title }) => title === 'A plan limit')
    const app = await startApp(await emptyDatabase(), {
      modules: [await moduleIn(projectWith(files), 'plans')],
    })
    const apiOf = (module) => app.modules.find(({ name }) => name === module).api
    const owner = await newOwner(app)
    const org = await apiOf('orgs').forJob(owner.orgId)
    const eightTimes = (work) => Array.from({ length: 8 }, work)
    async function addBoards() {
      const posts = eightTimes(() => owner.post(`/api/v1/orgs/${org.id}/boards`).send({ name: 'A' }))
      return (await Promise.all(posts)).map(({ status }) => status).sort()
    }

    expect(await addBoards()).toEqual([201, 201, ...Array(6).fill(409)])
    const added = await Promise.allSettled(eightTimes(() => newMember(app, owner)))
    expect(added.flatMap(({ reason }) => reason?.message ?? [])).toEqual(
      Array(6).fill('Your plan allows 3 members'),
    )
    expect(await apiOf('orgs').countMembers(org)).toBe(3)

    await apiOf('plans').update(org, { plan: 'pro' })
    expect(await addBoards()).toEqual(Array(8).fill(201))
  })
})
