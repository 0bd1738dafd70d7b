import { id, Joi, listing, pageOf, resource, text, time, useCase } from '../../../platform/index.js'
import type { Collection, Paging, UseCase } from '../../../platform/index.js'
import type { OrgsApi } from '../../orgs/module.js'
import { ACTOR_TYPES, type Change, type Entry, type Names } from '../domain/entry.js'
import type { Naming } from './naming.js'

const EXPORT_BATCH = 100

/** An entry as the API gives it. */
export type ShownEntry = Omit<Required<Entry> & Names, 'orgId' | 'expiresAt' | 'actorUserId' | 'mentions'>

const optional = Joi.string().allow(null)
const entryOutput = resource<ShownEntry>('auditEntry', {
  id,
  at: time(),
  event: Joi.string(),
  actorId: optional.description(
    'The user or API key. It is null for an anonymous caller, a job or a command',
  ),
  targetId: optional,
  changedFields: Joi.array().items(Joi.string()),
  ipAddress: optional,
  requestId: optional,
  actorType: Joi.string()
    .allow(null)
    .description(`One of ${ACTOR_TYPES.join(', ')}. A command counts as a job`),
  actorName: optional.description("The user's or API key's name at the time. It is null for a deleted user"),
  targetName: optional.description("The record's title at the time, a user's name, or an invited address"),
  changes: Joi.array()
    .items(resource<Change>('auditChange', { field: Joi.string(), from: optional, to: optional }))
    .description("The values of a role, of a membership's end, and of an organisation's own settings"),
})

/** The use cases that read one log. There are none that write. */
export interface Log {
  list: UseCase
  export: UseCase
}

export function auditUseCases(
  entries: Collection<Entry>,
  naming: Naming,
  orgs?: OrgsApi,
): { accountLog: Log; orgLog?: Log } {
  const { input, page } = listing(entries, {
    equal: { event: text(200), actorId: text(200), targetId: text(200) },
    ranged: { at: time() },
    others: ['ipAddress', 'requestId', 'changedFields', 'actorType', 'actorName', 'targetName', 'changes'],
    isSearchable: true,
  })

  async function read(orgId: string | null, filters: Paging) {
    const found = await page({ orgId }, { ...filters, sort: '-at' })
    return { ...found, items: await naming.forReading(found.items) }
  }

  async function* readAll(orgId: string | null, filters: object) {
    let cursor: string | undefined
    do {
      const { items, nextCursor } = await read(orgId, { ...filters, limit: EXPORT_BATCH, cursor })
      yield items
      cursor = nextCursor ?? undefined
    } while (cursor)
  }

  const list = { input, output: pageOf('auditEntries', entryOutput, { total: true }) }
  const all = { input: input.fork(['limit', 'cursor', 'total'], () => Joi.forbidden()), output: entryOutput }
  return {
    accountLog: {
      list: useCase({ ...list, access: 'audit:read', run: (_actor, filters) => read(null, filters) }),
      export: useCase({ ...all, access: 'audit:read', run: (_actor, filters) => readAll(null, filters) }),
    },
    orgLog: orgs && {
      list: orgs.useCase({ ...list, role: 'admin', run: ({ org }, filters) => read(org.id, filters) }),
      export: orgs.useCase({ ...all, role: 'admin', run: ({ org }, filters) => readAll(org.id, filters) }),
    },
  }
}
