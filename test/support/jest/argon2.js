// Stands in for @node-rs/argon2. Nearly every test signs up with the same password, so its real hash is made only once.
import * as argon2 from '@node-rs/argon2'

export * from '@node-rs/argon2'

/** The `PASSWORD` of client.ts. */
const PASSWORD = 'correct horse battery'
const hashes = new Map()

export async function hash(password, options, ...rest) {
  if (password !== PASSWORD) return argon2.hash(password, options, ...rest)
  const key = JSON.stringify(options)
  if (!hashes.has(key)) hashes.set(key, await argon2.hash(password, options))
  return hashes.get(key)
}

export const verify = async (stored, password, ...rest) =>
  (password === PASSWORD && [...hashes.values()].includes(stored)) || argon2.verify(stored, password, ...rest)
