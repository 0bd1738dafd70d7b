import { hash, randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { text } from 'node:stream/consumers'
import { jest } from '@jest/globals'
import { startApp } from '../../../../test/support/app.js'
import { atEnd, freePort } from '../../../../test/support/servers.js'

// It warns of its development keys, of keeping its data in memory, and of Node 20.
const { warn } = console
console.warn = (...args) => String(args[0]).includes('oidc-provider WARNING') || warn(...args)
const { default: Provider } = await import('oidc-provider')

export const CLIENT = { id: 'shallot-test', secret: 'a secret+with/odd%characters' }

/** The sign-in page of both providers. A login is any key of `people`. */
const ASK = `<!doctype html><link rel="icon" href="data:,"><form method="post"><label>Login <input name="login"></label>
  <button>Allow</button> <button name="deny" value="1">Deny</button></form>`

async function serve(port, handle) {
  const server = createServer(handle)
  const start = () => once(server.listen(port, '127.0.0.1'), 'listening')
  const stop = () => (server.close(), server.closeAllConnections())
  atEnd(stop)
  await start()
  return { start, stop }
}

/**
 * A real OpenID provider. `people` holds each subject's claims, and under `idToken` any that the ID token has too.
 * `middleware` runs before the provider's routes.
 */
export async function startOpenId(callback, people, { issuer = '', middleware = null } = {}) {
  const port = await freePort()
  const url = `http://127.0.0.1:${port}`
  const provider = new Provider(issuer || url, {
    clients: [{ client_id: CLIENT.id, client_secret: CLIENT.secret, redirect_uris: [callback] }],
    claims: { email: ['email', 'email_verified', 'hd', 'xms_edov'], profile: ['name'] },
    conformIdTokenClaims: false,
    pkce: { required: () => true },
    // Its own pages load fonts from outside.
    features: { devInteractions: { enabled: false } },
    ttl: { Interaction: 600, Session: 3600, Grant: 3600, AccessToken: 600, IdToken: 600 },
    findAccount: (_, sub) => ({
      accountId: sub,
      claims: (use) => ({ sub, ...(use === 'id_token' ? people[sub]?.idToken : people[sub]) }),
    }),
  })
  if (middleware) provider.use(middleware)

  async function interact(req, res) {
    if (req.method === 'GET') return res.setHeader('Content-Type', 'text/html').end(ASK)
    const form = new URLSearchParams(await text(req))
    if (form.get('deny')) return provider.interactionFinished(req, res, { error: 'access_denied' })
    const accountId = form.get('login')
    const grant = new provider.Grant({ accountId, clientId: CLIENT.id })
    grant.addOIDCScope('openid email profile')
    await provider.interactionFinished(req, res, {
      login: { accountId },
      consent: { grantId: await grant.save() },
    })
  }

  const rest = provider.callback()
  const server = await serve(port, (req, res) =>
    (req.url.startsWith('/interaction/') ? interact : rest)(req, res),
  )
  return { ...server, url }
}

const realFetch = fetch

/** For the rest of the test file, the provider at `url` answers for `issuer`, and `fetch` reaches only loopback. */
export function answerFor(issuer, url) {
  jest.spyOn(globalThis, 'fetch').mockImplementation(async (input, init) => {
    const target = new URL(`${input}`.replace(issuer, url))
    if (target.hostname !== '127.0.0.1') throw new Error(`${target.host} is not on loopback`)
    const response = await realFetch(target, init)
    if (!target.pathname.startsWith('/.well-known/')) return response
    return Response.json(JSON.parse((await response.text()).replaceAll(url, issuer)))
  })
}

/**
 * Stands in for GitHub, by its documents on the web application flow, on errors of a token request, and on
 * the endpoints /user and /user/emails. As there, an error from the token endpoint has the status 200.
 */
async function startGithub(callback, people) {
  const port = await freePort()
  const url = `http://127.0.0.1:${port}`
  const [codes, tokens] = [new Map(), new Map()]

  function authorize(query, form) {
    const back = new URL(callback)
    back.search = new URLSearchParams({ state: query.get('state'), iss: `${url}/login/oauth` })
    const code = randomUUID()
    codes.set(code, { login: form.get('login'), query })
    back.searchParams.set(...(form.get('deny') ? ['error', 'access_denied'] : ['code', code]))
    return back.href
  }

  function trade(form) {
    const { login, query } = codes.get(form.get('code')) ?? {}
    codes.delete(form.get('code'))
    if (form.get('client_id') !== CLIENT.id || form.get('client_secret') !== CLIENT.secret)
      return { error: 'incorrect_client_credentials' }
    if (form.get('redirect_uri') !== callback) return { error: 'redirect_uri_mismatch' }
    if (hash('sha256', form.get('code_verifier') ?? '', 'base64url') !== query?.get('code_challenge'))
      return { error: 'bad_verification_code' }
    const token = `gho_${randomUUID()}`
    tokens.set(`Bearer ${token}`, { login, scope: query.get('scope') })
    return { access_token: token, scope: query.get('scope'), token_type: 'bearer' }
  }

  await serve(port, async (req, res) => {
    const { pathname, searchParams } = new URL(req.url, url)
    const form = new URLSearchParams(await text(req))
    const json = (value, status = 200) =>
      res.writeHead(status, { 'Content-Type': 'application/json' }).end(JSON.stringify(value))

    if (pathname === '/login/oauth/authorize') {
      if (req.method === 'GET') return res.setHeader('Content-Type', 'text/html').end(ASK)
      return res.writeHead(302, { Location: authorize(searchParams, form) }).end()
    }
    if (pathname === '/login/oauth/access_token') {
      return req.headers.accept?.includes('json')
        ? json(trade(form))
        : res.end(`${new URLSearchParams(trade(form))}`)
    }
    const { login, scope } = tokens.get(req.headers.authorization) ?? {}
    if (!login || !req.headers['user-agent']) return json({ message: 'Requires authentication' }, 401)
    const { id, name = null, emails } = people[login]
    if (pathname === '/api/v3/user') return json({ id, login, name, email: null })
    return pathname === '/api/v3/user/emails' && scope.includes('user:email') ? json(emails) : json({}, 404)
  })
  return { url }
}

/** The service with both providers. Add to `people` whoever is to sign in. */
export async function startWithProviders(settings = {}, options = {}, openIdOptions = {}) {
  const [PORT, people] = [`${await freePort()}`, {}]
  // Another site than the providers', so that the rules for cookies are the real ones.
  const site = `http://localhost:${PORT}`
  const openId = await startOpenId(`${site}/auth/oidc/callback`, people, openIdOptions)
  const github = await startGithub(`${site}/auth/github/callback`, people)
  const all = {
    PORT,
    OIDC_ISSUER: openId.url,
    OIDC_CLIENT_ID: CLIENT.id,
    OIDC_CLIENT_SECRET: CLIENT.secret,
    OIDC_LABEL: 'Acme',
    GITHUB_BASE_URL: github.url,
    GITHUB_CLIENT_ID: CLIENT.id,
    GITHUB_CLIENT_SECRET: CLIENT.secret,
    ...settings,
  }
  return { app: await startApp(all, options), site, people, openId }
}

/** Enough of a browser for a sign-in: it keeps cookies, and follows redirects while they stay on loopback. */
export function visitor(site) {
  const jars = new Map()
  const visited = []

  async function go(address, form?, stopAt = /^(?!http:\/\/(localhost|127\.0\.0\.1):)/) {
    const url = new URL(address, site)
    if (stopAt.test(url.href)) return { url }
    visited.push(url.href)
    const jar = jars.get(url.host) ?? jars.set(url.host, new Map()).get(url.host)
    const headers = { Accept: 'text/html', Cookie: [...jar].map((pair) => pair.join('=')).join('; ') }
    const posted = form && { method: 'POST', body: new URLSearchParams(form) }
    const response = await fetch(url.href.replace('//localhost', '//127.0.0.1'), {
      headers,
      redirect: 'manual',
      ...posted,
    })
    for (const [, name, value] of response.headers
      .getSetCookie()
      .map((cookie) => /^(.*?)=(.*?)(;|$)/.exec(cookie))) {
      if (value) jar.set(name, value)
      else jar.delete(name)
    }
    const [location, html] = [response.headers.get('Location'), await response.text()]
    return location ? go(new URL(location, url), undefined, stopAt) : { url, status: response.status, html }
  }

  return {
    go,
    visited,
    /** From `start`, through the provider's page, as whoever `form` says. */
    async signIn(start, form, stopAt?) {
      for (const host of jars.keys()) if (host !== new URL(site).host) jars.delete(host)
      return go((await go(start)).url, form, stopAt)
    },
    async me() {
      const { status, html } = await go('/api/v1/users/me?format=json')
      return status === 200 ? JSON.parse(html) : null
    },
    /** The path of the first link or form on /account that matches. */
    onAccount: async (pattern) => pattern.exec((await go('/account')).html)?.[0],
  }
}
