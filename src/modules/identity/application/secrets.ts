import { hash, randomBytes } from 'node:crypto'

export const newSecret = () => randomBytes(32).toString('base64url')

/** A fast hash is enough for 256 random bits: there is nothing to guess. */
export const hashOf = (secret: string) => hash('sha256', secret, 'hex')
