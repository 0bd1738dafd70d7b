import { hash, verify } from '@node-rs/argon2'
import type { Passwords } from '../domain/ports.js'

/** OWASP's minimum for Argon2id, which is the library's default algorithm. */
const COST = { memoryCost: 19_456, timeCost: 2, parallelism: 1 }

/** Keyboards differ in how they send "é". */
const normalise = (password: string) => password.normalize('NFKC')

export const passwords: Passwords = {
  hash: (password) => hash(normalise(password), COST),

  async matches(password, stored) {
    if (stored) return verify(stored, normalise(password))
    await hash(normalise(password), COST)
    return false
  },
}
