import type { Permission } from '../../../platform/index.js'

export const PREFIX = 'key_'

/** An API key, as it is shown to its owner. */
export interface ApiKey {
  id: string
  name: string
  /** The first characters of the API key, so that its owner can recognise it. */
  hint: string
  /** Null if the API key has all of its owner's permissions. */
  permissions: Permission[] | null
  expiresAt: string | null
  /** Accurate to a minute. */
  lastUsedAt: string | null
  createdAt: string
}

export interface StoredKey extends ApiKey {
  ownerId: string
  /** The owner's `ownershipVersion` when the API key was created. The API key stops working once that changes. */
  tenure: number
  /** The hash of the API key. The API key itself is never stored. */
  hash: string
}

/** In epoch milliseconds, or Infinity if the API key never expires. */
export const expiryTimeOf = ({ expiresAt }: ApiKey) => (expiresAt ? Date.parse(expiresAt) : Infinity)

/** The permissions that the API key is limited to, if any. `x:write` includes `x:read`. */
export const scopesOf = ({ permissions }: ApiKey) =>
  permissions?.flatMap((permission): Permission[] =>
    permission.endsWith(':write')
      ? [permission, `${permission.slice(0, -':write'.length)}:read`]
      : [permission],
  )
