// The business logic of the two peers that serve invoices.
import { randomUUID } from 'node:crypto'
import { db } from './storage.js'

const refusal = (statusCode, message) => Object.assign(new Error(message), { statusCode })
/** Ordered by time, so that a new row goes at the end of each index, as Shallot's do. */
const newId = () => Date.now().toString(16).padStart(12, '0') + randomUUID().slice(12)

export async function register({ email, name }) {
  const user = { id: newId(), email, name }
  const session = { id: newId(), userId: user.id, name, expiresAt: Date.now() + 86_400_000 }
  await db.transaction(async (tx) => (await db.users.insert(user, tx), db.sessions.insert(session, tx)))
  return session
}

export async function checkSession(id) {
  const session = await db.sessions.find(id)
  if (!(session?.expiresAt > Date.now())) throw refusal(401, 'Sign in')
  return session
}

export async function createOrg({ userId }) {
  const id = newId()
  await db.transaction((tx) => db.members.insert({ id: `${id} ${userId}`, role: 'owner' }, tx))
  return { id }
}

export async function checkMember({ userId, name }, orgId) {
  if (!(await db.members.find(`${orgId} ${userId}`))) throw refusal(404, 'No such organisation')
  return { orgId, userId, name }
}

export async function get({ orgId }, id, tx) {
  const invoice = await db.invoices.find(id, tx)
  if (invoice?.orgId !== orgId) throw refusal(404, 'No such invoice')
  return invoice
}

export async function list({ orgId }, { limit, expand }) {
  const found = await db.invoices.newest(orgId, limit + 1)
  const items = found.slice(0, limit)
  if (expand) {
    const customers = await db.customers.findAll([...new Set(items.map(({ customerId }) => customerId))])
    const byId = new Map(customers.map((customer) => [customer.id, customer]))
    for (const item of items) item.customer = byId.get(item.customerId)
  }
  return { items, nextCursor: found.length > limit ? items.at(-1).id : null }
}

async function checkCustomer({ orgId }, { customerId }, tx) {
  if (customerId && (await db.customers.find(customerId, tx))?.orgId !== orgId)
    throw refusal(422, 'No such customer')
}

function audit({ orgId, userId, name }, action, record, changes, tx) {
  const target = { targetId: record.id, targetName: record.title ?? record.name }
  const entry = { id: newId(), orgId, action, actorId: userId, actorName: name, ...target, changes }
  return db.audit.insert({ ...entry, createdAt: record.updatedAt }, tx)
}

export const create = (caller, table, fields) =>
  db.transaction(async (tx) => {
    await checkCustomer(caller, fields, tx)
    const now = new Date().toISOString()
    const stamp = {
      orgId: caller.orgId,
      createdBy: caller.userId,
      version: 1,
      createdAt: now,
      updatedAt: now,
    }
    const record = { id: newId(), ...fields, ...stamp }
    await db[table].insert(record, tx)
    await audit(caller, `${table}.created`, record, undefined, tx)
    return record
  })

export const update = (caller, id, changes) =>
  db.transaction(async (tx) => {
    const before = await get(caller, id, tx)
    await checkCustomer(caller, changes, tx)
    const record = { ...before, ...changes, version: before.version + 1, updatedAt: new Date().toISOString() }
    await db.invoices.replace(record, tx)
    await audit(caller, 'invoices.updated', record, Object.keys(changes), tx)
    return record
  })
