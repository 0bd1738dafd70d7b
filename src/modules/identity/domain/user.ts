import type { Role } from '../../../platform/index.js'

export interface User {
  id: string
  email: string
  name: string
  role: Role
  emailVerified: boolean
  createdAt: string
}

export interface Account extends User {
  passwordHash: string
  /** Changes with the password. Sessions and reset links hold a copy, so that one write ends them all. */
  stamp: string
  /** The session that last changed the password, which lives on. */
  keptSessionId: string | null
  /** Only on an account that was stored under another spelling of its address: the usual one. */
  mailbox?: string
  /** Hashes of the client addresses that the account last signed in from, newest first. */
  knownClients?: string[]
}

export const toUser = ({ id, email, name, role, emailVerified, createdAt }: Account): User => ({
  id,
  email,
  name,
  role,
  emailVerified,
  createdAt,
})
