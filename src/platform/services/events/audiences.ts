import type { Awaitable } from '../../core/async/control-flow.js'
import type { Actor, Permission } from '../../core/use-case/actor.js'

/** The event that `events.refreshAudiences` publishes. Its data is `{ audience }`. */
export const AUDIENCES_CHANGED = 'audiences.changed'

/** An audience that a client is in, with more than its name. */
export interface Audience {
  /** What a view's `audience` calls it. */
  name: string
  /** What a view's `visibleTo` gets after the actor, such as the client's role in a team. */
  details?: unknown
  /** Called before each event that the client would get through this audience. If it returns false, that one is left out. */
  isAdmitted?(): Awaitable<boolean>
}

/** Returns more audiences that a signed-in client is in. */
export type AudienceLookup = (actor: Actor) => Awaitable<readonly (string | Audience)[]>

export type Audiences = ReadonlyMap<string, Audience>

/** The audiences that follow from the actor alone. */
export function builtInAudiences(actor: Actor | null, permissions: Iterable<Permission>): string[] {
  if (!actor) return []
  const held = [...permissions].filter((permission) => actor.can(permission))
  return [`user:${actor.id}`, ...held.map((permission) => `permission:${permission}`)]
}

/** Finds the members of an audience without looking at anyone else. */
export function createAudienceIndex<Member extends { audiences: Audiences }>() {
  const byAudience = new Map<string, Set<Member>>()

  return {
    membersOf: (names: readonly string[]) =>
      new Set(names.flatMap((name) => [...(byAudience.get(name) ?? [])])),

    /** Replaces a member's audiences. With none, the member leaves the index. */
    assign(member: Member, given: readonly (string | Audience)[]): void {
      for (const name of member.audiences.keys()) {
        const members = byAudience.get(name)
        if (members?.delete(member) && members.size === 0) byAudience.delete(name)
      }
      const audiences = given.map((each) => (typeof each === 'string' ? { name: each } : each))
      member.audiences = new Map(audiences.map((audience) => [audience.name, audience]))
      for (const { name } of audiences)
        byAudience.set(name, (byAudience.get(name) ?? new Set<Member>()).add(member))
    },
  }
}
