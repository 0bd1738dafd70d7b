import { onEachDatabase } from '../../../../test/support/app.js'
import { oneOf } from '../../../platform/index.js'
import { newMember, newOwner } from './support.js'
import { startWithTasks, tasksOf } from './tasks.js'

onEachDatabase((emptyDatabase) => {
  test('no method of a collection reads or changes the records of another organisation', async () => {
    const app = await startWithTasks(await emptyDatabase())
    const { orgs, tasks } = app.state
    const [ourId, theirId] = [(await newOwner(app)).orgId, (await newOwner(app)).orgId]
    const [ours, theirs] = [tasks.in(await orgs.forJob(ourId)), tasks.in(await orgs.forJob(theirId))]
    await theirs.insert({ id: 't', code: 'same' })
    await ours.insert({ id: 'o', code: 'same', orgId: theirId })
    await ours.update('o', { orgId: theirId })
    await ours.upsert({ id: 'o', code: 'same', orgId: theirId })
    const own = { id: 'o', code: 'same', orgId: ourId }

    for (const where of [{}, { orgId: theirId }, [{ code: 'same' }], { id: oneOf(['o', 't']) }]) {
      const streamed = []
      for await (const batch of ours.stream(where)) streamed.push(...batch)
      const { items } = await ours.page(where, { limit: 9, search: 'sam*' })
      expect([items, streamed, [await ours.findOne(where)]]).toEqual([[own], [own], [own]])
      expect([await ours.count(where), await ours.aggregate(where)]).toEqual([1, [{ key: null, count: 1 }]])
    }
    expect(await ours.getMany(['o', 't'])).toEqual([own])
    expect([await ours.get('t'), await ours.update('t', { code: 'x' }), await ours.delete('t')]).toEqual([
      undefined,
      undefined,
      undefined,
    ])
    await expect(ours.upsert({ id: 't', code: 'x' })).rejects.toMatchObject({ status: 409 })
    await expect(ours.insert({ id: 'p', code: 'same' })).rejects.toMatchObject({
      message: 'That code is already taken',
      errors: [{ message: 'code is already taken' }],
    })
    for (const write of [
      () => ours.insert({ id: 'p', parentId: 't' }),
      () =>
        ours.insertMany([
          { id: 'p', parentId: 'o' },
          { id: 'q', parentId: 't' },
        ]),
      () => ours.update('o', { parentId: 't' }),
    ])
      await expect(write()).rejects.toMatchObject({ status: 422, errors: [{ field: 'parentId' }] })
    await ours.insertMany([
      { id: 'p', code: 'p', parentId: 'q' },
      { id: 'q', code: 'q', orgId: theirId },
    ])
    expect(await ours.deleteMany({})).toBe(3)
    expect(await theirs.get('t')).toEqual({ id: 't', code: 'same', orgId: theirId })
  })
})

test('a collection opens only for a checked organisation', async () => {
  const app = await startWithTasks()
  const { orgId } = await newOwner(app)
  const { orgs, tasks } = app.state
  expect(Object.keys(tasks)).toEqual(['in'])
  for (const forged of [orgId, { id: orgId, role: 'owner' }, undefined])
    expect(() => tasks.in(forged)).toThrow(/orgs.useCase/)
  expect([await orgs.forJob('unknown'), await orgs.forJob(undefined)]).toEqual([undefined, undefined])
})

test("a rate limit is shared by an organisation's members and transports, and by nobody else", async () => {
  const app = await startWithTasks({}, { rateLimit: { name: 'sample', max: 2, seconds: 600 } })
  const [owner, other] = [await newOwner(app), await newOwner(app)]
  const member = await newMember(app, owner)
  const { orgId } = owner
  await other.post(tasksOf(owner)).send({ code: 'a' }).expect(404)
  await owner.post(tasksOf(owner)).send({ code: 'a' }).expect(200)
  expect(
    (await member.graphql(`mutation { createSampleTask(orgId: "${orgId}", input: { code: "b" }) { id } }`))
      .errors,
  ).toBeUndefined()
  expect((await (await member.connect()).call('sample-tasks/create', { orgId, code: 'c' })).error.code).toBe(
    'RATE_LIMITED',
  )
  await owner.post(tasksOf(owner)).send({ code: 'c' }).expect(429)
  await other.post(tasksOf(other)).send({ code: 'a' }).expect(200)
})
