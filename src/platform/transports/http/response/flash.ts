import type { Config } from '../../../core/config/settings.js'
import { getCookie, setCookie } from '../request/cookies.js'
import type { Context } from '../routes/context.js'

const COOKIE = 'shallot_flash'

export const setFlash = (ctx: Context, config: Config, message: string) =>
  setCookie(ctx, config, COOKIE, message, 60)

export const hasFlash = (ctx: Context) => getCookie(ctx, COOKIE) !== undefined

export function takeFlash(ctx: Context, config: Config): string | undefined {
  const message = getCookie(ctx, COOKIE)
  if (message) setCookie(ctx, config, COOKIE, '')
  return message
}
