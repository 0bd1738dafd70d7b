import type { Actor } from '../../../platform/index.js'

export interface StoredFile {
  id: string
  /** For display only, never used as a path. The content is stored under the id. */
  name: string
  size: number
  contentType: string
  sha256: string
  ownerId: string
  createdAt: string
}

export const canAccess = (actor: Actor, { ownerId }: StoredFile) =>
  actor.id === ownerId || actor.can('files:moderate')

/** The type is sent back in a Content-Type header, so it must be a well-formed media type. */
export const cleanType = (type: string) =>
  /^[\w.+-]{1,100}\/[\w.+-]{1,100}(; ?[\w-]{1,40}=[\w.-]{1,40}){0,3}$/.test(type)
    ? type
    : 'application/octet-stream'
