import type { Actor, Permission } from '../../core/use-case/actor.js'
import type { Audience, Audiences } from './audiences.js'
import type { DomainEvent } from './event.js'

/** One version of an event, and the clients that may receive it. A `VisibilityRule` returns a list of these. */
export interface EventView {
  /** The event name that the client receives. It may differ from the name that was published. */
  name: string
  /**
   * The payload that the client receives. It is sent as it is, so remove private fields, for example with
   * `onlyKeysOf(schema)`.
   */
  data: unknown
  /**
   * Only clients in one of these audiences may receive this view, and other clients add nothing to its cost. A
   * signed-in client is in `user:<id>`, in `permission:<name>` for each of its permissions, and in the `audiences`
   * that modules give it. A view with neither `audience` nor `visibleTo` reaches nobody.
   */
  audience?: readonly string[]
  /**
   * Returns whether a client may receive this view. `actor` is `null` for an anonymous client. Without an `audience`,
   * it is called for every connected client, so it must be fast and synchronous. `details` are those of the
   * client's audience, if it has any.
   */
  visibleTo?(actor: Actor | null, details?: unknown): boolean
}

/**
 * Decides which clients receive an event as a live update, over SSE, WebSocket or a GraphQL subscription. A module
 * registers one rule per topic in `visibility`. The topic is the part of the event's name before the first dot.
 *
 * The rule returns a list of views. Each client receives the first view that is visible to it, or nothing if there is
 * none. Events of a topic that has no rule never reach clients.
 *
 * @example
 * // The owner receives the whole note. Everyone else receives only its id, and only if it is public.
 * const noteVisibility: VisibilityRule<Note> = ({ name, data }) => [
 *   { name, data, audience: [`user:${data.ownerId}`] },
 *   { name, data: { id: data.id }, visibleTo: () => data.isPublic },
 * ]
 *
 * // Applies to note.created, note.updated and so on.
 * export default defineModule({ setup: () => ({ visibility: { note: noteVisibility } }) })
 */
export type VisibilityRule<Data = never> = (event: DomainEvent<Data>) => EventView[]

/**
 * Returns a test of whether a caller gets their own events from a module that has these permissions. An API key that
 * is limited must hold the module's reads, or else its writes, or else all that it has.
 */
export function followsAsOwner(permissions: Permission[]): (actor: Actor | null) => boolean {
  const needed = [':read', ':write', '']
    .map((ending) => permissions.filter((permission) => permission.endsWith(ending)))
    .find(({ length }) => length > 0)
  return (actor) => !actor?.scopes || (needed?.every((permission) => actor.can(permission)) ?? false)
}

const EVERYONE: Audience = { name: '' }

/**
 * Returns the audience through which a client receives this view, if it does. Unless `isOwner`, the caller gets nothing
 * for being who they are: only what is public, or granted by an audience.
 */
export function audienceFor(
  view: EventView,
  actor: Actor | null,
  audiences: Audiences,
  isOwner: boolean,
): Audience | undefined {
  if (!view.audience) return view.visibleTo?.(isOwner ? actor : null) ? EVERYONE : undefined
  const name = view.audience.find((name) => audiences.has(name) && (isOwner || !name.startsWith('user:')))
  const audience = name === undefined ? undefined : audiences.get(name)
  return audience && (!view.visibleTo || view.visibleTo(actor, audience.details)) ? audience : undefined
}
