import type Joi from 'joi'
import type { Awaitable } from '../core/async/control-flow.js'
import type { Fields, InputOf, RecordOf, ValuesOf } from '../core/fields/field.js'
import type { Actor } from '../core/use-case/actor.js'
import type { UseCase } from '../core/use-case/use-case.js'
import type { AggregateRow, Page, Paging } from '../services/store/collection.js'
import type { Where } from '../services/store/filters.js'
import type { RouteOptions } from '../transports/http/routes/route.js'
import type { ResourceParts } from './parts.js'
import type { Records, Scope } from './scope.js'

export const STANDARD_USE_CASES = [
  'list',
  'stats',
  'get',
  'create',
  'update',
  'delete',
  'trash',
  'restore',
  'purge',
] as const
export type StandardUseCase = (typeof STANDARD_USE_CASES)[number]

/**
 * No value has this type. In a return type, it lets the compiler infer the returned `Keys`, and keeps it from widening
 * `'sent'` to `string` before it has inferred the fields.
 */
type Hint<Keys extends string = never> = Record<Keys, unknown> &
  Record<string, 'literal'> & { 'is not a field': never }

/** The fields that a rule sets. The compiler would let a misspelt one pass beside one that is right. */
type Changes<F extends Fields, Stamp, Keys extends string> = Awaitable<
  | NoInfer<Partial<ValuesOf<F>> & { [Key in Exclude<Keys, keyof (RecordOf<F> & Stamp)>]?: never }>
  | Hint<Keys>
  | void
>

type ActionValues<Input> =
  Input extends Joi.ObjectSchema<infer Values> ? Values : Input extends Fields ? ValuesOf<Input> : object

/** Something that the business does with a record, such as sending an invoice. */
export interface Action<
  F extends Fields = Fields,
  Caller = { actor: Actor },
  Input = unknown,
  Stamp = object,
  Keys extends string = never,
> {
  /** A filter. For a record that does not match, the action is a 409, and its button is hidden. */
  when?: Where<ValuesOf<F>>
  /** What the caller must give: fields, or a Joi object schema. */
  input?: Input
  /** Who may run it: a permission, or a role of the scope. Defaults to whoever may write. */
  access?: string
  /** An event to publish besides `<name>.updated`, such as `invoice.sent`. */
  event?: string
  /** The text of its button. Defaults to its name in words. */
  label?: string
  /** Runs in the write's transaction, and returns the fields to set. To refuse, throw an `AppError`. */
  run(record: RecordOf<F> & Stamp, context: Caller & { input: ActionValues<Input> }): Changes<F, Stamp, Keys>
}

/** Any action fits it. It is there so that `Keys` is inferred from every `run`. */
type ActionHint<Keys extends string> = { [Option in keyof Action]?: unknown } & {
  run: (...args: never) => Awaitable<Hint<Keys> | object | void>
}

/** The argument of `resources.define`. */
export interface ResourceDefinition<
  F extends Fields = Fields,
  Caller extends { actor: Actor } = { actor: Actor },
  Owner = unknown,
  Stamp = object,
  Inputs = Record<string, unknown>,
  Keys extends string = never,
> {
  /** What one record is called, such as `invoice` or `work-order`. */
  name: string
  /** What several are called. By default it is derived from `name`. It names the collection, so don't change it later. */
  plural?: string
  /** Who owns the records, such as `orgs.scope`. By default, the user who created each. */
  scope?: Scope<Caller, Owner, Stamp>
  /** The fields, by name. */
  fields: F
  /** The fields that make up a record's title on pages. By default, the likeliest, such as `name`. */
  title?: NoInfer<keyof F & string>[]
  /**
   * Returns a filter. The caller can reach only the records that match it, on every transport: to them, the others do not
   * exist. `{}` is every record, and an array means "any of these". It can't be async, and does not apply to `for()`.
   *
   * @example
   * policy: ({ actor, org }) => (org.role === 'technician' ? { assigneeId: actor.id } : {})
   */
  policy?(caller: NoInfer<Caller>): NoInfer<Where<RecordOf<F> & Stamp>>
  /** The lowest role that holds each of its permissions. With `{ write: 'admin' }`, members lack `invoices:write`. */
  roles?: Record<string, string>
  /** A filter. Updating or deleting a record that does not match is a 409. Actions still apply to it. */
  editableWhen?: Where<ValuesOf<NoInfer<F>>>
  /**
   * Runs in the transaction of every create, update and action, with the record as it would be stored. It returns the
   * fields to set. To refuse, throw an `AppError`. It may run again after a conflict, so call no other service in it.
   * It can also refuse a record that comes back from the trash. That has `isRestore`, and what it returns is ignored.
   */
  beforeSave?(
    record: NoInfer<RecordOf<F> & Stamp>,
    context: NoInfer<Caller & { previous?: RecordOf<F> & Stamp; isRestore?: boolean }>,
  ): Changes<F, Stamp, Keys>
  /** The actions, by name. Each gets a route, a mutation, a channel and a button. */
  actions?: {
    [Name in keyof Inputs]: Action<NoInfer<F>, NoInfer<Caller>, Inputs[Name], NoInfer<Stamp>, Keys>
  } & Record<string, ActionHint<Keys>>
  /**
   * Changes single use cases. With `false`, no transport serves it, and only code can call it. That also works for an
   * action. A function returns its replacement, and also gets the standard one.
   */
  useCases?: {
    [Name in StandardUseCase | 'bulk']?: false | ((parts: ResourceParts, standard: UseCase) => UseCase)
  } & { [Name in NoInfer<keyof Inputs> as string extends Name ? never : Name]?: false }
  /** With `false`, it has no REST API. Otherwise it gives options for single routes, or `false` to leave one out. */
  routes?:
    | false
    | { [Name in StandardUseCase | 'bulk' | NoInfer<keyof Inputs>]?: false | Partial<RouteOptions<unknown>> }
  /** With `false`, it is not in GraphQL. */
  graphql?: boolean
  /** With `false`, it has no WebSocket channels. */
  channels?: boolean
  /** For how many days a deleted record can be restored. Defaults to 30. With 0, it is deleted for good at once. */
  trashDays?: number
  /** With `true`, it has a list, a page for each record, and forms. */
  pages?: boolean
}

type Id = { id: string }
type Deleted = { deletedAt: string; deletedBy: string }

/** A resource's use cases for one owner, as `for()` returns them. Each takes only its input. */
export type BoundUseCases<F extends Fields, T, Inputs> = {
  list(input?: Record<string, unknown>): Promise<Page<T> & { total?: number }>
  stats(input?: Record<string, unknown>): Promise<{ items: AggregateRow[] }>
  get(input: Id & { expand?: string[] }): Promise<T>
  create(input: InputOf<F>): Promise<T>
  update(input: Id & Partial<InputOf<F>>): Promise<T>
  delete(input: Id): Promise<void>
  trash(input?: Partial<Paging>): Promise<Page<T & Deleted>>
  restore(input: Id): Promise<T>
  purge(input: Id): Promise<void>
  bulk(input: { ids: string[]; delete: true }): Promise<{ items: Id[] }>
  bulk(input: { ids: string[]; restore: true }): Promise<{ items: (Id & Partial<T>)[] }>
  bulk(
    input:
      | { create: InputOf<F>[] }
      | { ids: string[]; update: Partial<InputOf<F>> }
      | { ids: string[]; action: keyof Inputs; input?: object },
  ): Promise<{ items: T[] }>
} & { [Name in keyof Inputs]: (input: Id & Record<string, unknown>) => Promise<T> }

/** What `resources.define` returns: the standard use cases, and one for each action. */
export type Resource<F extends Fields = Fields, Owner = unknown, Stamp = object, Inputs = object> = {
  /** Lists records, with filters, sorting, search and pagination. */
  list: UseCase<Page<RecordOf<F> & Stamp> & { total?: number }>
  /** Counts and totals records. */
  stats: UseCase<{ items: AggregateRow[] }>
  /** Gets one record. */
  get: UseCase<RecordOf<F> & Stamp>
  /** Creates a record. */
  create: UseCase<RecordOf<F> & Stamp>
  /** Changes some fields of a record. */
  update: UseCase<RecordOf<F> & Stamp>
  /** Moves a record to the trash. */
  delete: UseCase<void>
  /** Lists the records in the trash, the last to be deleted first. */
  trash: UseCase<Page<RecordOf<F> & Stamp & Deleted>>
  /** Brings a record back from the trash, with those that were deleted with it. */
  restore: UseCase<RecordOf<F> & Stamp>
  /** Deletes a record in the trash for good. */
  purge: UseCase<void>
  /** Creates, updates, deletes or restores up to 100 records, or runs an action for them: all or none. */
  bulk: UseCase<{ items: (Id & Partial<RecordOf<F> & Stamp>)[] }>
  /**
   * Returns the use cases as a job, a seed or a command calls them, for a user's id or a tenant. The same rules and
   * events apply, and no permission is needed. `records` reads that owner's collection directly.
   */
  for(owner: Owner): BoundUseCases<F, RecordOf<F> & Stamp, Inputs> & {
    records: Omit<Records<RecordOf<F> & Stamp>, 'insert' | 'update' | 'delete'>
  }
} & { [Name in keyof Inputs]: UseCase<RecordOf<F> & Stamp> }
