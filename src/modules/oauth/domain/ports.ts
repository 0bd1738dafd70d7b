import type { Actor, Call } from '../../../platform/index.js'

export interface User {
  id: string
  ownsEmail: boolean
  hasPassword: boolean
  ownershipVersion: number
}

/** The part of the identity API that this module uses. */
export interface Users {
  find(by: { id: string } | { email: string }): Promise<User | undefined>
  userOf(actor: Actor): Promise<User>
  create(
    input: { email: string; name: string; emailVerified: boolean },
    call: Call,
    onCreate: (user: User) => Promise<unknown>,
  ): Promise<User>
  openSession(
    user: Pick<User, 'id' | 'ownershipVersion'>,
    method: string,
    call: Call,
    options: { authenticatedAt?: string | null },
  ): Promise<unknown>
}
