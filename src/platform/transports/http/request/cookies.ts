import type { Config } from '../../../core/config/settings.js'
import type { Context } from '../routes/context.js'

/** The proxy need not be trusted for this: a client that claims HTTPS falsely only loses its own cookie. */
const cameOverHttps = (ctx: Context) =>
  /^https/i.test(ctx.get('X-Forwarded-Proto')) ||
  /^[^,]*\bproto="?https/i.test(ctx.get('Forwarded')) ||
  // A browser says this itself when it posts a form.
  ctx.get('Origin') === `https://${ctx.host}`

/**
 * Sets a cookie that lasts for `seconds`. Without `seconds`, the cookie is deleted. The cookie applies to the
 * whole site, is `HttpOnly` and `SameSite=Lax`, and is `Secure` if the request came over HTTPS or `PUBLIC_URL`
 * is https. Its value is URL-encoded, but not signed or encrypted. Use this instead of `ctx.cookies.set`, which
 * refuses to set a `Secure` cookie behind a proxy that terminates TLS.
 *
 * @example
 * setCookie(ctx, config, 'theme', 'dark', 30 * 24 * 60 * 60)
 * setCookie(ctx, config, 'theme', '') // Deletes it.
 */
export function setCookie(
  ctx: Context,
  { PUBLIC_URL }: Config,
  name: string,
  value: string,
  seconds = 0,
): void {
  const secure = PUBLIC_URL.startsWith('https:') || cameOverHttps(ctx) ? '; Secure' : ''
  ctx.append(
    'Set-Cookie',
    `${name}=${encodeURIComponent(value)}; Path=/; Max-Age=${seconds}; HttpOnly; SameSite=Lax${secure}`,
  )
}

/**
 * Returns the URL-decoded value of a request cookie, or `undefined` if it is missing, empty or malformed. The
 * client can send any value, so validate it.
 */
export function getCookie(ctx: Context, name: string): string | undefined {
  const value = ctx.req.headers.cookie && ctx.cookies.get(name, { signed: false })
  try {
    return value ? decodeURIComponent(value) : undefined
  } catch {
    return undefined
  }
}
