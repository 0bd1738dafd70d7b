import { hash } from 'node:crypto'
import { AppError } from '../errors/app-error.js'
import type { Context } from './context.js'

/** A rendered body. It holds nothing that belongs to one caller, so it may be cached. */
export interface Representation {
  type: string
  body: string | Buffer
  etag: string
}

/** The ETag starts with the resource's version, if it has one, so `If-Match` works across formats. */
export function represent(type: string, body: string | Buffer, version?: unknown): Representation {
  const digest = hash('sha1', body, 'base64url')
  return { type, body, etag: typeof version === 'number' ? `"${version}.${digest}"` : `"${digest}"` }
}

export function send(ctx: Context, { type, body, etag }: Representation, status = 200): void {
  const {
    req: { method },
    res,
    response,
    state,
  } = ctx
  const isRead = method === 'GET' || method === 'HEAD'
  if (isRead) checkIfMatch(ctx, etag)
  res.setHeader('ETag', etag)
  if (!res.hasHeader('Cache-Control')) {
    res.setHeader('Cache-Control', !isRead ? 'no-store' : state.actor ? 'private, no-cache' : 'no-cache')
  }
  if (isRead && status === 200 && isFresh(ctx, etag)) return void (ctx.status = 304)
  response.status = status
  res.setHeader('Content-Type', type)
  response.body = body
}

const tagsIn = (header: string) => header.split(',').map((tag) => tag.trim())

/** Weak comparison. `ctx.fresh` says no to any request with `Cache-Control: no-cache`, as fetch() sends. */
export function isFresh({ req }: Context, etag: string): boolean {
  const header = req.headers['if-none-match']
  return (
    header !== undefined && tagsIn(header).some((tag) => tag === '*' || tag === etag || tag === `W/${etag}`)
  )
}

export function checkIfMatch({ req }: Context, etag: string): void {
  const header = req.headers['if-match']
  if (header && !tagsIn(header).some((tag) => tag === '*' || tag === etag))
    throw new AppError('PRECONDITION_FAILED', 'This does not have that ETag')
}
