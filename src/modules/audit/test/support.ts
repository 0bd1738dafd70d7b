import { field } from '../../../platform/index.js'
import { apiPath, startFieldService } from '../../orgs/test/field-service.js'

export const logOf = async (admin, query = {}) =>
  (await admin.get(apiPath(admin, 'audit')).query(query).expect(200)).body.items

/** The text of each entry's cell on the page. */
export async function sentencesOf(admin, query = {}) {
  const { text } = await admin.get(`/orgs/${admin.orgId}/audit`).query(query).expect(200)
  return [...text.matchAll(/<div class="sentence">(.*?)<\/td>/gs)].map(([, cell]) =>
    cell
      .replace(/<.*?>/g, '')
      .trim()
      .replace(/\s*\n\s*/g, ' | '),
  )
}

export async function named(user, name) {
  await user.patch('/api/v1/users/me').send({ name }).expect(200)
  return user
}

function more({ define }) {
  const clientId = field.ref('sample-client', { onDelete: 'cascade' })
  define({ name: 'sample-bill', fields: { number: field.sequence(), clientId } })
  define({
    name: 'sample-shift',
    fields: { workerId: field.member(), clientId },
    title: ['workerId', 'clientId'],
  })
}

export const start = (settings) => startFieldService({ JOBS: 'off', ...settings }, { more })
