import type { Permission } from '../../../platform/index.js'
import type { ApiKey } from '../../identity/module.js'

export interface UserKey extends ApiKey {
  name: string
  /** Null if the API key has all of its owner's permissions. */
  permissions: Permission[] | null
  expiresAt: string | null
  /** Accurate to a minute. */
  lastUsedAt: string | null
  ownerId: string
  /** The owner's `ownershipVersion` when the API key was created. The API key stops working once that changes. */
  tenure: number
}

/** In epoch milliseconds, or Infinity if the API key never expires. */
export const expiryTimeOf = ({ expiresAt }: UserKey) => (expiresAt ? Date.parse(expiresAt) : Infinity)

/** The permissions that the API key is limited to, if any. `x:write` includes `x:read`. */
export const scopesOf = ({ permissions }: UserKey) =>
  permissions?.flatMap((permission): Permission[] =>
    permission.endsWith(':write')
      ? [permission, `${permission.slice(0, -':write'.length)}:read`]
      : [permission],
  )
