import type { Authors } from '../../orgs/module.js'

/** A URL to which an organisation has its events sent. */
export interface Endpoint extends Authors {
  id: string
  orgId: string
  url: string
  /** Each is an event's name, a topic such as `invoice.*`, or `*`. */
  events: string[]
  enabled: boolean
  /** Why the service disabled it, if it did. */
  disabledReason: string | null
  /** Encrypted, if `ENCRYPTION_KEY` is set. */
  secret: string
  /** The secret before the last rotation. It also signs deliveries until `overlapEndsAt`. */
  previousSecret: string | null
  overlapEndsAt: string | null
  /** In epoch milliseconds: until when the server wants no more requests. */
  pausedUntil?: number | null
  createdAt: string
}

/** The values of `disabledReason`. */
export const DISABLED = {
  authorGone: 'Someone who made, last changed or kept it is no longer an admin',
  gone: 'It responded with 410 Gone',
  failing: 'Every delivery has failed for three days',
}

export const STATES = ['pending', 'retrying', 'succeeded', 'failed'] as const

export interface Attempt {
  at: string
  /** The response's HTTP status, or null if there was no response. */
  status: number | null
  durationMs: number
  /** Why there was no response. */
  error: string | null
}

/** An attempt, with the wait that the response's `Retry-After` asked for. */
export interface Outcome extends Attempt {
  retryAfterSeconds?: number
}

/** One event for one endpoint. */
export interface Delivery {
  /** It is sent as `webhook-id`, on every attempt. */
  id: string
  orgId: string
  endpointId: string
  type: string
  body: string
  /** `pending` is ready to be sent, and `retrying` waits for `nextAttemptAt`. */
  state: (typeof STATES)[number]
  /** How many scheduled attempts have failed. A retry by hand does not count. */
  failures: number
  /** The latest attempts, oldest first. */
  attempts: Attempt[]
  nextAttemptAt: string | null
  createdAt: string
  expiresAt: string
}

export const isSuccess = ({ status }: Attempt) => status !== null && status >= 200 && status < 300

export const matches = (pattern: string, name: string) =>
  pattern.endsWith('*') ? name.startsWith(pattern.slice(0, -1)) : name === pattern

export const wantsEvent = ({ events }: Endpoint, name: string) =>
  events.some((pattern) => matches(pattern, name))

const HOUR = 3600
/** The statuses at which the specification asks a sender to slow down. */
const OVERLOADED = [429, 502, 504]
const DEFAULT_PAUSE_SECONDS = 5
const MAX_PAUSE_SECONDS = 24 * HOUR

/** For how long an endpoint should get no requests after an attempt. */
export function pauseSecondsAfter(outcome: Outcome): number {
  if (isSuccess(outcome)) return 0
  const fallback = OVERLOADED.includes(outcome.status ?? 0) ? DEFAULT_PAUSE_SECONDS : 0
  return Math.min(outcome.retryAfterSeconds ?? fallback, MAX_PAUSE_SECONDS)
}

/** When an endpoint's pause ends, as an ISO time, or null if it is not paused. */
export const pauseEndOf = ({ pausedUntil }: Endpoint) =>
  pausedUntil && pausedUntil > Date.now() ? new Date(pausedUntil).toISOString() : null

/** The seconds from each failure to the next attempt. They add up to a little over three days. */
export const RETRY_SECONDS = [
  5,
  60,
  300,
  1800,
  2 * HOUR,
  5 * HOUR,
  10 * HOUR,
  14 * HOUR,
  20 * HOUR,
  24 * HOUR,
]

/** The data of a job that sends an endpoint's pending deliveries. */
export interface SendRequest {
  orgId: string
  endpointId: string
  /** Makes one more delivery pending first. */
  retry?: Pick<Delivery, 'id' | 'failures'>
  /** Ends this pause first. */
  pausedUntil?: number
}

/** What to call an endpoint. The rest of its URL may hold a token. */
export const hostOf = ({ url }: Pick<Endpoint, 'url'>) => new URL(url).host
