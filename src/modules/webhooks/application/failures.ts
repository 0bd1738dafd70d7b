import { msg } from '../../../platform/index.js'

export const TIMEOUT_SECONDS = 15

export const timedOut = (limit: number) => msg('No response within {limit} seconds', { limit })

/** Why an attempt got no response. A delivery stores the English, or else the system's code for the error. */
export const FAILURES = {
  notHttps: msg('{field} must start with https://', { field: 'url' }),
  hasPassword: msg('{field} must not have a user name or a password', { field: 'url' }),
  privateAddress: msg('{field} must lead to a public IP address', { field: 'url' }),
  noPublicAddress: msg('The host name has no public IP address'),
  closed: msg('The connection was closed without a response'),
  timedOut: timedOut(TIMEOUT_SECONDS),
  unreadableSecret: msg("The service can't read this webhook's secret. Rotate it"),
}

/** The message for an attempt's stored `error`. */
export const failureOf = (error: string) =>
  Object.values(FAILURES).find((failure) => String(failure) === error) ??
  msg('The connection failed: {reason}', { reason: error })
