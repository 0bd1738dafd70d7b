// The least that any Node server could do for these requests: no framework, token check, rate limit, ETag or log.
// Its rate is an upper bound for both of the others. It serves neither GraphQL nor compression.
import { randomUUID } from 'node:crypto'
import { createServer } from 'node:http'
import { json } from 'node:stream/consumers'
import { articles, newest } from './storage.js'

const bodies = new Map()

async function respond(req) {
  if (req.url.endsWith('/register')) return JSON.stringify({ accessToken: 'none' })
  if (req.method === 'POST') {
    const [now, authorId] = [new Date().toISOString(), randomUUID()]
    const article = {
      id: randomUUID(),
      ...(await json(req)),
      authorId,
      version: 1,
      createdAt: now,
      updatedAt: now,
    }
    await articles.insert(article)
    return JSON.stringify(article)
  }
  if (req.headers.authorization) return JSON.stringify({ items: await newest(20), nextCursor: null })
  if (!bodies.has(req.url))
    bodies.set(req.url, JSON.stringify((await articles.find(req.url.split('/').at(-1))) ?? null))
  return bodies.get(req.url)
}

createServer(async (req, res) => {
  res.setHeader('Content-Type', 'application/json')
  res.end(await respond(req))
}).listen(Number(process.env.PORT), '127.0.0.1')
