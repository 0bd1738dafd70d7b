// The same queries and transactions with no framework, signed token, validation, rate limit, ETag, headers or log.
import { createServer } from 'node:http'
import { json } from 'node:stream/consumers'
import * as invoices from './invoices.js'

async function respond(req) {
  const [path, query] = req.url.split('?')
  const [area, orgId, table, id] = path.split('/').slice(3)
  const body = req.method === 'GET' ? undefined : await json(req)
  if (area === 'auth') return { accessToken: (await invoices.register(body)).id }
  const session = await invoices.checkSession(req.headers.authorization.slice('Bearer '.length))
  if (!orgId) return invoices.createOrg(session)
  const caller = await invoices.checkMember(session, orgId)
  if (body) return id ? invoices.update(caller, id, body) : invoices.create(caller, table, body)
  return id ? invoices.get(caller, id) : invoices.list(caller, { limit: 20, expand: query })
}

createServer(async (req, res) => {
  res.setHeader('Content-Type', 'application/json')
  res.end(JSON.stringify(await respond(req)))
}).listen(Number(process.env.PORT), '127.0.0.1')
