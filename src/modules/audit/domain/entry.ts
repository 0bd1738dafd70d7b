import type { DomainEvent } from '../../../platform/index.js'

const MAX_FIELDS = 100
const MAX_LENGTH = 200
const BOOKKEEPING_FIELDS = ['version', 'updatedAt']

/** The events whose values are kept, and which of them. A product's values never are. */
const KEPT_VALUES: [RegExp, string[]][] = [
  [/^org\.(member-|invitation-|api-key-created$)|^user\.role-changed$/, ['role', 'until']],
  [/^org\.updated$/, ['name', 'timeZone', 'requireTwoFactor']],
]

export const ACTOR_TYPES = ['user', 'api-key', 'job', 'anonymous'] as const

/** A value that an event set. `from` is null if there was none before. */
export interface Change {
  field: string
  from: string | null
  to: string | null
}

/** What an entry calls its actor and its target, as they were called at the time. */
export interface Names {
  /** Null if an entry of an earlier release has an actor who is gone. */
  actorType: (typeof ACTOR_TYPES)[number] | null
  actorName: string | null
  targetName: string | null
  /** The user whose deletion erases `actorName`. */
  actorUserId: string | null
  /** The users whose deletion erases `targetName`, and the hash of an email address that does so as theirs. */
  mentions: string[]
}

/**
 * Who did what to which record, and when. Of a record's content it holds only the title. An entry from before release
 * 0.3.0 has no `changes`, and gets its names from a job.
 */
export interface Entry extends Partial<Names> {
  /** The event's id, so that an event can't have two entries. */
  id: string
  /** Null for an account event. */
  orgId: string | null
  at: string
  event: string
  actorId: string | null
  targetId: string | null
  changedFields: string[]
  changes?: Change[]
  ipAddress: string | null
  requestId: string | null
  expiresAt: string
}

export const fieldsOf = (value: unknown) =>
  (typeof value === 'object' && value !== null ? value : {}) as Record<string, unknown>

/** A cut may split a surrogate pair. */
const shortened = (text: string) => text.slice(0, MAX_LENGTH).toWellFormed()

export function targetIdOf({ data }: DomainEvent): string | null {
  const { id } = fieldsOf(data)
  return typeof id === 'string' || typeof id === 'number' ? shortened(String(id)) : null
}

/** The names of the fields whose values differ from `previous`. A deletion changes no field. */
export function changedFieldsOf({ name, data, previous }: DomainEvent): string[] {
  if (name.endsWith('.deleted')) return []
  const current = fieldsOf(data)
  return Object.entries(fieldsOf(previous))
    .filter(
      ([key, value]) =>
        !BOOKKEEPING_FIELDS.includes(key) && JSON.stringify(value) !== JSON.stringify(current[key]),
    )
    .flatMap(([key, value]) =>
      name === 'org.updated' && key === 'settings'
        ? Object.keys(fieldsOf(value)).map((each) => `settings.${each}`)
        : key,
    )
    .slice(0, MAX_FIELDS)
    .map(shortened)
}

/** The roles, ends of memberships and settings of an organisation that an event names. */
export function changesOf({ name, data, previous }: DomainEvent): Change[] {
  const [, fields = []] = KEPT_VALUES.find(([pattern]) => pattern.test(name)) ?? []
  const textOf = (value: unknown) =>
    typeof value === 'string' || typeof value === 'boolean' ? shortened(String(value)) : null
  const [before, after] = [fieldsOf(previous), fieldsOf(data)]
  return fields
    .filter((field) => !previous || field in before)
    .map((field) => ({ field, from: textOf(before[field]), to: textOf(after[field]) }))
    .filter(({ from, to }) => from !== to)
}

export const isAboutUser = (event: string) => /^(user\.|org\.member-)/.test(event)

export const ADDRESS_PREFIX = 'email:'

export const userIdsIn = ({ mentions = [] }: Partial<Names>) =>
  mentions.filter((mention) => !mention.startsWith(ADDRESS_PREFIX))
