import { yieldIfBusy } from '../../../core/async/time-slices.js'
import { AppError } from '../../../core/errors/app-error.js'
import { Message, msg } from '../../../core/messages/message.js'
import { wordsOf } from '../../../core/text/names.js'
import { fieldOf, type Batch, type Doc } from '../documents.js'
import { NEWEST_FIRST } from '../driver.js'
import { Retry, type Transactions } from '../transactions.js'
import { idsReferringTo, isCascade, isRestriction, type Referrer, type Referrers } from './referrers.js'

/** The most ids whose index entries MongoDB merges in order. */
const PAGE = 200
/** A longer search runs outside the transaction, which would otherwise keep other writes waiting. */
const PAGES_IN_TRANSACTION = 5

/** A document whose `'restrict'` reference stops a deletion. */
interface Blocker {
  referrer: Referrer
  doc: Doc
  isDirect: boolean
}

/** Pages have a collection's name in words. */
const pluralIn = (collection: string) => new Message(wordsOf(collection), {}, collection)

export class RestrictedError extends AppError {
  /** A document of `collection` refers to `id` in `to`: the one to delete, or else one in its cascade. */
  readonly restriction: { collection: string; to: string; id: string; isDirect: boolean }

  constructor({ referrer: { spec, to, field }, doc, isDirect }: Blocker) {
    const names = { records: pluralIn(spec.name), others: pluralIn(to) }
    super(
      'CONFLICT',
      isDirect
        ? msg("This can't be deleted, because there are {records} that refer to it", names)
        : msg("This can't be deleted, because there are {records} that refer to its {others}", names),
    )
    this.restriction = { collection: spec.name, to, id: fieldOf(doc, field) as string, isDirect }
  }
}

/** Returns a function that throws if a reference stops these documents, or any in their cascade, from being deleted. */
export function createRestrictions(referrers: Referrers, { current }: Pick<Transactions, 'current'>) {
  const isRestricted = (name: string) => referrers.to(name).some(isRestriction)
  const leadsToRestriction = (name: string) => [name, ...referrers.cascadesFrom(name)].some(isRestricted)

  /** A document does not stop its own deletion, nor that of what its deletion cascades to. */
  async function findDirect({ collection, ids }: Batch, above: Set<string>, isDirect: boolean) {
    for (const referrer of referrers.to(collection).filter(isRestriction)) {
      const { spec, table, field } = referrer
      const limit = above.size + ids.length + 1
      for (const id of await idsReferringTo(referrer, ids, { limit })) {
        const doc = above.has(`${spec.name}/${id}`) ? undefined : await table.get(id)
        if (doc && !(spec.name === collection && fieldOf(doc, field) === id))
          return { referrer, doc, isDirect }
      }
    }
    return undefined
  }

  /** `above` has the documents on the way down to this batch, so that a cycle of references ends. */
  async function findBelow(
    { collection, ids }: Batch,
    above: Set<string>,
    beforePage: () => unknown,
  ): Promise<Blocker | undefined> {
    for (const referrer of referrers.to(collection).filter(isCascade)) {
      const { name } = referrer.spec
      if (!leadsToRestriction(name)) continue
      for (let below: string | undefined, hasMore = true; hasMore;) {
        await beforePage()
        const page = await idsReferringTo(referrer, ids, { limit: PAGE, order: NEWEST_FIRST, below })
        ;[below, hasMore] = [page.at(-1), page.length >= PAGE]
        const children = { collection: name, ids: page.filter((id) => !above.has(`${name}/${id}`)) }
        if (children.ids.length === 0) continue

        let blocker = await findDirect(children, above, false)
        for (const id of children.ids) above.add(`${name}/${id}`)
        blocker ??= await findBelow(children, above, beforePage)
        if (blocker) return blocker
        for (const id of children.ids) above.delete(`${name}/${id}`)
      }
    }
    return undefined
  }

  /** The results of each transaction's long searches. */
  const searched = new WeakMap<object, Map<string, Blocker | undefined>>()

  async function findInCascade(
    roots: Batch,
    keys: string[],
    hasAddedReferences: boolean,
  ): Promise<Blocker | undefined> {
    const search = (beforePage: () => unknown) => findBelow(roots, new Set(keys), beforePage)
    // A search outside the transaction would not see those references.
    if (hasAddedReferences) return search(() => undefined)
    const transaction = current()?.firstAttempt ?? {}
    const results = searched.get(transaction) ?? new Map<string, Blocker | undefined>()
    searched.set(transaction, results)

    if (!results.has(keys.join())) {
      let pages = 0
      const prepare = async () => results.set(keys.join(), await search(yieldIfBusy))
      return search(() => ++pages > PAGES_IN_TRANSACTION && Promise.reject(new Retry({ prepare })))
    }
    const blocker = results.get(keys.join())
    if (!blocker) return undefined
    // The transaction may itself have removed that reference.
    const { table, field } = blocker.referrer
    const now = await table.get(blocker.doc.id)
    return now && fieldOf(now, field) === fieldOf(blocker.doc, field) ? blocker : search(() => undefined)
  }

  return async function refuseIfRestricted(roots: Batch, hasAddedReferences: boolean): Promise<void> {
    const keys = roots.ids.map((id) => `${roots.collection}/${id}`)
    const blocker =
      (await findDirect(roots, new Set(keys), true)) ?? (await findInCascade(roots, keys, hasAddedReferences))
    if (blocker) throw new RestrictedError(blocker)
  }
}
