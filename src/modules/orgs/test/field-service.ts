import { moduleOf, startApp } from '../../../../test/support/app.js'
import { field } from '../../../platform/index.js'
import orgsModule from '../module.js'

export const apiPath = ({ orgId }, rest) => `/api/v1/orgs/${orgId}/${rest}`
export const add = async (user, plural, fields) =>
  (
    await user
      .post(apiPath(user, `sample-${plural}`))
      .send(fields)
      .expect(201)
  ).body

export const ROLES = {
  technician: {
    label: 'Field technician',
    permissions: ['sample-orders:read', 'sample-orders:write', 'sample-orders:finish'],
  },
  accountant: { label: 'Accountant', permissions: ['sample-orders:read', 'sample-clients:read'] },
}

/** A product in which a technician sees only their own orders. `more` adds to its `setup`, and may return a registration. */
export async function startFieldService(
  settings = {},
  { roles = ROLES, order = {}, more = () => {}, options = {} } = {},
) {
  const state = {}
  function setup(platform) {
    const orgs = (state.orgs = platform.use(orgsModule))
    const define = (declaration) =>
      platform.resources.define({ scope: orgs.scope, pages: true, ...declaration })
    for (const [name, role] of Object.entries(roles)) orgs.defineRole(name, role)
    state.clients = define({ name: 'sample-client', fields: { name: field.string() } })
    state.orders = define({
      name: 'sample-order',
      fields: {
        title: field.string({ search: true, index: true }),
        clientId: field.ref('sample-client', { optional: true }),
        parentId: field.ref('sample-order', { optional: true }),
        assigneeId: field.member({ optional: true }),
        price: field.money('EUR', { default: 100 }),
        done: field.boolean({ default: false, readOnly: true }),
      },
      policy: ({ actor, org }) => (org.role === 'technician' ? { assigneeId: actor.id } : {}),
      actions: {
        finish: { access: 'sample-orders:finish', run: () => ({ done: true }) },
        release: { run: () => ({ assigneeId: null }) },
      },
      ...order,
    })
    return more({ ...platform, ...state, define }) ?? {}
  }
  return {
    ...(await startApp(settings, { ...options, modules: [moduleOf(setup, { name: 'field-service' })] })),
    state,
  }
}
