// For the tests of any module whose data belongs to organisations.

/** Registers a user with an organisation of their own. Returns their client, with that organisation's `orgId`. */
export async function newOwner(app, name = 'Acme') {
  const user = await app.register()
  const { body } = await user.post('/api/v1/orgs').send({ name }).expect(201)
  return { ...user, orgId: body.id }
}

/** Registers a user, and adds them to an owner's organisation with no invitation. */
export async function newMember(app, { orgId }, role = 'member', options = {}) {
  const user = await app.register()
  const orgs = app.modules.find(({ name }) => name === 'orgs').api
  await orgs.addMember(await orgs.forJob(orgId), user.user.id, role, options)
  return { ...user, orgId }
}

/** Has an admin create an API key of their organisation. Returns its client, with its `id` and `orgId`. */
export async function newKey(app, admin, role = 'admin') {
  const { orgId } = admin
  const { body } = await admin.post(`/api/v1/orgs/${orgId}/api-keys`).send({ name: 'CI', role }).expect(201)
  return { ...app.as({ accessToken: body.key }), id: body.id, orgId }
}
