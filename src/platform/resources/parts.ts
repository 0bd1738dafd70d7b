import type Joi from 'joi'
import type { Values } from '../core/fields/values.js'
import type { Actor } from '../core/use-case/actor.js'
import type { Call, UseCase } from '../core/use-case/use-case.js'
import type { listing } from '../services/resources/listing.js'
import type { Relations } from '../services/resources/relations.js'
import type { Page, Paging } from '../services/store/collection.js'
import type { Store } from '../services/store/store.js'
import type { Names } from './names.js'
import type { AnyRecord, Records, ScopedUseCase } from './scope.js'

type Caller = { actor: Actor }

export interface TrashParts {
  page(caller: Caller, paging: Paging): Promise<Page<AnyRecord>>
  restore(
    caller: Caller,
    id: string,
    beforeRestore: (record: AnyRecord) => Promise<AnyRecord>,
  ): Promise<AnyRecord>
  restoreTogether<R>(caller: Caller, ids: string[], work: (ids: string[]) => Promise<R>): Promise<R>
  /** Call it in a transaction. */
  purge(caller: Caller, id: string): Promise<AnyRecord>
}

/** What a resource's use cases are made of. A replacement for one of them gets the same. */
export interface ResourceParts {
  /** The forms of the resource's name, such as `one` and `many`. */
  names: Names
  /** The schemas of a new record's fields, of changes to them, of a record as clients receive it, and of one in the trash. */
  schemas: {
    create: Joi.ObjectSchema<Values>
    update: Joi.ObjectSchema<Values>
    output: Joi.ObjectSchema
    deleted: Joi.ObjectSchema
  }
  /** The list's filters, sorts and totals. Its scope is the caller. */
  listing: ReturnType<typeof listing<AnyRecord, Caller>>
  /** The resource's references. */
  related: Relations<AnyRecord>
  /** Defines a use case whose `run` gets the scope's caller, such as `{ actor, org }`. */
  useCase<In, Out>(definition: ScopedUseCase<Caller, In, Out>): UseCase<Out>
  /** Runs `work` in a transaction. */
  transaction: Store['transaction']
  /** The records that the caller can reach. Deleting one moves it to the trash. */
  records(caller: Caller): Records
  /** The deleted records that the caller can reach. `restore` publishes `restored`. */
  trash: TrashParts
  /** Runs `beforeSave` for a record that is about to be restored, which may refuse it. Resolves to the record to store. */
  checkRestore(caller: Caller, record: AnyRecord): Promise<AnyRecord>
  /** Resolves to one of the caller's records, or fails with NOT_FOUND. */
  find(caller: Caller, id: string): Promise<AnyRecord>
  /** The fields that the scope adds to a new record, such as its owner's id. */
  stamp(caller: Caller): object
  /** Gives a record the defaults of the fields that it lacks. */
  withDefaults(record: AnyRecord): AnyRecord
  /** Throws a 409 unless the record matches `editableWhen`. */
  requireEditable(record: AnyRecord): void
  /** Validates the fields that code wants to set, as an action does. Resolves to the record with those changes. */
  withChanges(record: AnyRecord, changes: object | void): Promise<AnyRecord>
  /** Throws a 422 if `record` has a new reference, among these relations, that the caller or the owner can't read. */
  checkReferences(
    caller: Caller,
    among: Relations<AnyRecord>,
    record: Values,
    previous?: AnyRecord,
  ): Promise<void>
  /** Gives a record the numbers that this action assigns, or with no action those of a new record. */
  withNumbers(record: AnyRecord, action?: string): Promise<AnyRecord>
  /**
   * Checks a record's new references, numbers it, and runs `beforeSave`. Resolves to the record to store. Call it in the
   * write's transaction.
   */
  applyRules(caller: Caller, record: AnyRecord, previous?: AnyRecord): Promise<AnyRecord>
  /**
   * Stores what differs between the two records, and publishes `updated`. It is a 412 if the call's `If-Match` names
   * another version.
   */
  saveChanges(caller: Caller, previous: AnyRecord, record: AnyRecord, call: Call): Promise<AnyRecord>
  /** Publishes an event about a record. A name with no dot is `<name>.<that>`. For `deleted` and `purged`, its data is only the id. */
  publish(event: string, record: AnyRecord, previous?: AnyRecord): Promise<void>
}
