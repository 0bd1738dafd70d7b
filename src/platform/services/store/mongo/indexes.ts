import { MongoServerError, type Db, type Document } from 'mongodb'
import type { Logger } from '../../../core/log/logger.js'
import { withProgress, type ReportProgress } from '../../../core/log/progress.js'
import type { Declared, DerivedFields, Spec } from '../driver.js'
import { CASELESS, keyFieldOf, pathOf } from '../text/ignore-case.js'
import { WORDS_VERSION } from '../text/search-words.js'
import { fillCollationKeys, fillWords } from './backfill.js'
import { checkUnique } from './check-unique.js'
import { defaultName, planIndexes, type IndexPlan } from './index-plan.js'
import { indexKeysOf, WORDS, type Row } from './rows.js'
import { openSpecRecords } from './spec-records.js'

const NO_SUCH_COLLECTION = 26
const NO_SUCH_INDEX = 27
/** Recorded as the searchable fields while words are rewritten, so that the next startup redoes interrupted work. */
const CHANGING = '(changing)'

const ignoring = (code: number) => (error: unknown) => {
  if (!(error instanceof MongoServerError && error.code === code)) throw error
  return []
}

/**
 * Brings MongoDB's indexes in line with the specs. Every step is safe to repeat, and safe for two instances to run at
 * once. So no lock is needed, and a crash does no harm.
 */
export async function openIndexes(db: Db, log: Logger) {
  const records = await openSpecRecords(db)
  const searchable = new Map(records.all().map((record) => [record._id, record.searchable ?? []]))
  /** Maps a collection and an index's default name to the name that the index really has. */
  const indexNames = new Map<string, string>()
  const indexNameOf = (name: string, key: Document) =>
    indexNames.get(`${name} ${defaultName(key)}`) ?? defaultName(key)

  /** Whether each collection has a unique index other than that on its ids. One that was made by hand counts too. */
  const hasUniqueIndex = new Map<string, boolean>()

  async function planFor(declared: Declared): Promise<IndexPlan> {
    const { name } = declared.spec
    const existing = await db.collection(name).indexes().catch(ignoring(NO_SUCH_COLLECTION))
    const plan = planIndexes(declared, existing, records.get(name)?.indexes ?? [])
    hasUniqueIndex.set(
      name,
      [...existing, ...plan.wanted].some(({ unique }) => unique),
    )
    for (const index of plan.wanted) {
      if (!index.unique) indexNames.set(`${name} ${defaultName(index.key)}`, index.name)
    }
    return plan
  }

  async function createAndDropIndexes({ spec, missing, surplus }: IndexPlan): Promise<void> {
    const rows = db.collection<Row>(spec.name)
    if (spec.expires && missing.some(({ key }) => '_expires' in key)) {
      // Rows lack `_expires` if they were written before the spec had `expires`, or restored from a SQLite backup.
      const date = { $convert: { input: `$${spec.expires}`, to: 'date', onError: null } }
      await rows.updateMany({ [spec.expires]: { $type: 'string' } }, [{ $set: { _expires: date } }])
    }
    if (missing.length > 0) await rows.createIndexes(missing)
    for (const index of surplus) await rows.dropIndex(index).catch(ignoring(NO_SUCH_INDEX))
    if (surplus.length > 0) await records.update(spec.name, { $pull: { indexes: { $in: surplus } } })
  }

  /** Rows have no words if an older version wrote them, or if they were written through `store.mongo`. */
  function fillMissingWords({ name, searchable: fields }: Spec, report: ReportProgress): Promise<void> {
    const hint = indexNameOf(name, indexKeysOf([WORDS]))
    return fillWords(db.collection<Row>(name), fields, { [WORDS]: null, _words: null }, hint, report)
  }

  async function addCollationKeys({ name, ignoreCase }: Spec, report: ReportProgress): Promise<void> {
    const added = ignoreCase.filter((field) => !records.get(name)?.ignoreCase?.includes(field))
    if (added.length === 0) return
    const hasValue = { $or: added.map((field) => ({ [field]: { $exists: true } })) }
    await fillCollationKeys(db.collection<Row>(name), added, hasValue, { _id: 1 }, report)
    await records.update(name, { $addToSet: { ignoreCase: { $each: added } } })
  }

  async function removeCollationKeys({ name, ignoreCase }: Spec): Promise<void> {
    const removed = records.get(name)?.ignoreCase?.filter((field) => !ignoreCase.includes(field)) ?? []
    if (removed.length === 0) return
    await records.update(name, { $pull: { ignoreCase: { $in: removed } } })
    const paths = ignoreCase.length > 0 ? removed.map(keyFieldOf).map(pathOf) : [CASELESS]
    await db.collection(name).updateMany({}, [{ $unset: paths }])
  }

  /** Rows have no keys if an older version inserted them, or `store.mongo` did. */
  async function fillMissingCollationKeys(
    { name, ignoreCase, indexes }: Spec,
    report: ReportProgress,
  ): Promise<void> {
    for (const field of ignoreCase) {
      const index = indexes.find((fields) => fields.join() === keyFieldOf(field))
      if (!index) continue
      const missing = { [pathOf(keyFieldOf(field))]: null, [field]: { $type: 'string' } }
      await fillCollationKeys(
        db.collection<Row>(name),
        ignoreCase,
        missing,
        indexNameOf(name, indexKeysOf(index)),
        report,
      )
    }
  }

  async function apply(plan: IndexPlan, report: ReportProgress): Promise<void> {
    const { spec, isWhole, unrecorded } = plan
    const { name, searchable: fields } = spec
    const rows = db.collection<Row>(name)
    const isSearchable = fields.length > 0
    const hasNewFields =
      (isWhole || isSearchable) && fields.join() !== (records.get(name)?.searchable ?? []).join()

    // An index is recorded before it is created, and stays recorded until it is dropped, so a crash never loses track of it.
    if (unrecorded.length > 0) await records.update(name, { $addToSet: { indexes: { $each: unrecorded } } })
    if (hasNewFields) {
      searchable.set(name, fields)
      await records.update(name, { $set: { searchable: [CHANGING] } })
      if (isSearchable) await fillWords(rows, fields, {}, { _id: 1 }, report)
    }
    const hasOldWords = isSearchable && records.get(name)?.wordsVersion !== WORDS_VERSION
    if (hasOldWords && !hasNewFields) {
      // Every version finds the same words in ASCII text.
      const notAscii = { $or: fields.map((field) => ({ [field]: { $regex: '[^\\x00-\\x7f]' } })) }
      await fillWords(rows, fields, notAscii, { _id: 1 }, report)
    }

    await addCollationKeys(spec, report)
    report({ collection: name, indexes: plan.missing.map((index) => index.name) })
    await createAndDropIndexes(plan)
    if (isWhole) await removeCollationKeys(spec)
    await fillMissingCollationKeys(spec, report)

    if (hasNewFields && !isSearchable) await rows.updateMany({}, { $unset: { _words: '' } })
    if (hasNewFields || hasOldWords) {
      await records.update(name, { $set: { searchable: fields, wordsVersion: WORDS_VERSION } })
    }
    if (isSearchable) await fillMissingWords(spec, report)
  }

  return {
    derivedFieldsOf: (name: string): DerivedFields => ({
      searchable: (searchable.get(name) ?? []).filter((field) => field !== CHANGING),
      ignoreCase: records.get(name)?.ignoreCase ?? [],
    }),

    indexNameOf,
    mayHaveUniqueIndex: (name: string) => hasUniqueIndex.get(name) ?? true,

    async index(specs: Declared[]): Promise<void> {
      const plans = await Promise.all(specs.map(planFor))
      // Check every new unique index first, so that duplicates fail startup before anything has changed.
      for (const { spec, newUnique } of plans) {
        for (const fields of newUnique)
          await withProgress(log, `Checking ${spec.name} for duplicates`, () =>
            checkUnique(db.collection<Row>(spec.name), fields),
          )
      }
      await Promise.all(
        plans.map((plan) => withProgress(log, 'Building indexes', (report) => apply(plan, report))),
      )
    },
  }
}
