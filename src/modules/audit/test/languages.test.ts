import { writeFiles } from '../../../../test/support/files.js'
import { textOf } from '../../../../test/support/forms.js'
import { add, apiPath, startFieldService } from '../../orgs/test/field-service.js'
import { newOwner } from '../../orgs/test/support.js'
import { named, sentencesOf } from './support.js'

const GERMAN = {
  '{actor} created the {kind} {target}': '{actor} hat {target} als {kind} angelegt',
  '{actor} changed the {kind} {target}': '{actor} hat {target} geändert',
  'Changed: {fields}': 'Geändert: {fields}',
  'sample order': 'Auftrag',
  Price: 'Preis',
}

async function start(preferences) {
  const options = { customViews: writeFiles({ 'messages.de.json': GERMAN }) }
  const app = await startFieldService({ JOBS: 'off' }, { options })
  const owner = await named(await newOwner(app), 'Ann')
  await owner.patch('/api/v1/users/me').send(preferences).expect(200)
  return { app, owner, order: await add(owner, 'orders', { title: 'Boiler' }) }
}

test('an entry is one sentence, whose words a translation can put in any order', async () => {
  const { app, owner, order } = await start({ locale: 'de' })
  await owner
    .patch(apiPath(owner, `sample-orders/${order.id}`))
    .send({ price: 5 })
    .expect(200)
  expect((await sentencesOf(owner, { targetId: order.id })).sort()).toEqual([
    'Ann hat Boiler als Auftrag angelegt',
    'Ann hat Boiler geändert | Geändert: Preis',
  ])
  expect(app.messages()).toEqual(expect.arrayContaining([...Object.keys(GERMAN), 'webhook', 'History']))
})

test("the dates of a filter, and of its download, are days in the viewer's zone", async () => {
  const { app, owner, order } = await start({ timeZone: 'Europe/Oslo' })
  const entries = app.store.collections()['audit-entries']
  const { id } = (await owner.get(apiPath(owner, `audit?targetId=${order.id}`))).body.items[0]
  await entries.update(id, { at: '2020-12-29T23:07:00.000Z' })
  const on = (day) => ({ 'at[gte]': day, 'at[lte]': day })
  expect(await sentencesOf(owner, on('2020-12-29'))).toEqual([])
  expect(await sentencesOf(owner, on('2020-12-30'))).toEqual(['Ann created the sample order Boiler'])

  const page = (query) => owner.get(`/orgs/${owner.orgId}/audit`).query(query)
  const [, link] = /href="([^"]*\/export[^"]*)"/.exec((await page(on('2020-12-30'))).text)
  await owner.get(link.replaceAll('&amp;', '&')).expect(200, /Boiler/)
  expect(textOf(await page({ 'at[gte]': 'soon' }).expect(422))).toContain('Date must be a date')
})
