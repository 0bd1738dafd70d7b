import { hash, randomBytes } from 'node:crypto'

export const newSecret = (bytes = 32) => randomBytes(bytes).toString('base64url')

/** A fast hash is enough for 128 random bits or more: there is nothing to guess. */
export const hashOf = (secret: string) => hash('sha256', secret, 'hex')
