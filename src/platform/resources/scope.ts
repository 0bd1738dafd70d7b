import type Joi from 'joi'
import type { Awaitable } from '../core/async/control-flow.js'
import type { RecordOf } from '../core/fields/field.js'
import type { Actor, Permission } from '../core/use-case/actor.js'
import type { Call, UseCase } from '../core/use-case/use-case.js'
import type { DomainEvent } from '../services/events/event.js'
import type { EventView } from '../services/events/visibility.js'
import type { Collection, CollectionSpec } from '../services/store/collection.js'
import type { Store } from '../services/store/store.js'

/** A stored record of any resource. */
export type AnyRecord = Pick<RecordOf<Record<never, never>>, 'id' | 'version'> & Record<string, unknown>

/** The part of a resource's collection that one caller can reach. */
export type Records<T extends { id: string } = AnyRecord> = Pick<
  Collection<T>,
  'get' | 'getMany' | 'page' | 'count' | 'aggregate' | 'stream' | 'insert' | 'update' | 'delete'
>

/** What `Scope.useCase` takes. It is like the argument of `useCase`, but `run` gets the scope's caller. */
export interface ScopedUseCase<Caller, In, Out> {
  /** A permission, or whatever else the scope takes, such as one of its roles. */
  access: string
  /** The schema of its input. The scope may add a field, such as the tenant's id. */
  input: Joi.ObjectSchema<In>
  /** The schema of its result. */
  output?: Joi.Schema
  /** The business logic. */
  run: (caller: Caller, input: In, call: Call) => Awaitable<Out>
}

/**
 * Who owns a resource's records, and who can reach them. A module that has tenants provides one.
 *
 * `Caller` is what rules get, `Owner` is what `for()` takes, and `Stamp` has the fields that it adds to a record.
 */
export interface Scope<Caller extends { actor: Actor } = { actor: Actor }, Owner = unknown, Stamp = object> {
  /** The field that holds the owner's id. */
  key: string
  /** The schemas of the fields that it adds to each record. */
  fields: Record<string, Joi.Schema>
  /** What comes before a resource's paths. Its parameter, if it has one, is `key`. */
  path: string
  /** The `access` that lets in everyone who may use any of its resources. Defaults to `'authenticated'`. */
  leastAccess?: string
  /** Returns those fields for a new record. */
  stamp(caller: Caller): Stamp
  /** Returns the id of the owner whose records the caller can reach, or `undefined` if that is every owner's. */
  ownerIdFor(plural: string, caller: Caller): string | undefined
  /** Called after an owner's data has been written outside its collections. */
  trackWrite?(ownerId: string): void
  /** Returns the owner of a record that the caller is writing. */
  ownerOf(caller: Caller, record: Record<string, unknown>): Owner
  /** Returns the caller and the input with which a job calls a use case for this owner. */
  actingFor(owner: Owner): { caller: Caller; input: object }
  /** Defines a use case of the resource with this plural name. */
  useCase<In, Out>(plural: string, definition: ScopedUseCase<Caller, In, Out>): UseCase<Out>
  /**
   * Declares a collection, adding the owner to its indexes and unique rules, and removes a deleted owner's records.
   * Returns a function that opens it for a caller.
   */
  collection(store: Store, spec: CollectionSpec<AnyRecord>): (caller: Caller) => Records
  /** Returns what to add to an event about this record, such as its tenant. */
  eventFieldsOf(record: AnyRecord): Partial<DomainEvent>
  /** Returns who receives an event: those who may read the resource, and for whom `isAllowed` holds. */
  readersOf(
    plural: string,
    event: DomainEvent<AnyRecord>,
    isAllowed: (caller: Caller) => boolean,
  ): Pick<EventView, 'audience' | 'visibleTo'>
  /** Whether the caller holds a permission. */
  can(caller: Caller, permission: Permission): boolean
  /** Takes a resource's `roles`, and returns what to add to its module's `permissions`. */
  declarePermissions(plural: string, roles: Record<string, string>): Record<Permission, string[]>
  /** The use cases behind `field.member`. Each member has an `id` and a `name`. */
  members?: { get: UseCase; list: UseCase }
  /** Adds a link to a resource's pages. Without it, the link goes in the header of every page. */
  addLink?(link: { label: string; path: string; access: Permission }): void
  /** The template to show at the top of a resource's pages, and a function that loads its data. */
  header?: {
    view: string
    data(request: { actor: Actor | null; params: Record<string, string> }): Awaitable<object>
  }
}
