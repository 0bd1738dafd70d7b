import { AppError, type Collection, type Filter, type Where } from '../../../platform/index.js'

export interface OrgRecord {
  id: string
  orgId: string
}

/** A collection that has only one organisation's records. It sets their `orgId` itself. */
export interface ScopedCollection<T extends OrgRecord> extends Collection<T> {
  insert(doc: Omit<T, 'orgId'>): Promise<void>
  insertMany(docs: readonly Omit<T, 'orgId'>[]): Promise<void>
  upsert(doc: Omit<T, 'orgId'>): Promise<void>
}

/** Runs a write that adds or changes records. */
type Write = <Result>(work: () => Promise<Result>) => Promise<Result>

/** Every method is listed, so the compiler asks for a new one here before it can reach another tenant's records. */
export function scopeTo<T extends OrgRecord>(
  orgId: string,
  all: Collection<T>,
  write: Write,
): ScopedCollection<T> {
  const own = (filter?: Filter<T>) => ({ ...filter, orgId }) as Filter<T>
  const within = (where: Where<T>) => (Array.isArray(where) ? where.map(own) : own(where))
  const isOwn = (doc?: T) => doc?.orgId === orgId
  const insert = (doc: Omit<T, 'orgId'>) => write(() => all.insert({ ...doc, orgId } as T))

  return {
    get: (id) => all.get(id).then((doc) => (isOwn(doc) ? doc : undefined)),
    getMany: (ids) => all.getMany(ids).then((docs) => docs.filter(isOwn)),
    findOne: (where) => all.findOne(within(where)),
    page: (where, options) => all.page(within(where), options),
    count: (where, options) => all.count(within(where), options),
    aggregate: (where, options) => all.aggregate(within(where), options),
    stream: (where, options) => all.stream(within(where), options),
    explain: (where, options) => all.explain(within(where), options),

    insert,
    insertMany: (docs) => write(() => all.insertMany(docs.map((doc) => ({ ...doc, orgId }) as T))),
    update: (id, changes, options) =>
      write(() => all.update(id, { ...changes, orgId }, { ...options, where: own(options?.where) })),
    delete: (id, where) => all.delete(id, own(where)),
    deleteMany: (where) => all.deleteMany(within(where)),

    // Ids are unique across all organisations, so a plain upsert could replace another's record.
    async upsert(doc) {
      const { id } = doc as { id: string }
      if (!(await all.get(id))) {
        try {
          return await insert(doc)
        } catch (error) {
          if (!(error instanceof AppError && error.errors?.[0]?.field === 'id')) throw error
        }
      }
      return isOwn(await all.get(id)) ? write(() => all.upsert({ ...doc, orgId } as T)) : insert(doc)
    },
  }
}
