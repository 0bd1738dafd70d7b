import type { Config } from '../../../core/config/settings.js'
import { getCookie, setCookie } from '../request/cookies.js'
import type { Context } from '../routes/context.js'

const COOKIE = 'shallot_flash'
const UNDO_COOKIE = 'shallot_undo'

export function setFlash(ctx: Context, config: Config, message: string, undo?: string): void {
  setCookie(ctx, config, COOKIE, message, 60)
  if (undo || getCookie(ctx, UNDO_COOKIE)) setCookie(ctx, config, UNDO_COOKIE, undo ?? '', 60)
}

export const hasFlash = (ctx: Context) => getCookie(ctx, COOKIE) !== undefined

export function takeFlash(ctx: Context, config: Config): { message?: string; undo?: string } {
  const [message, undo] = [getCookie(ctx, COOKIE), getCookie(ctx, UNDO_COOKIE)]
  if (message) setCookie(ctx, config, COOKIE, '')
  if (undo) setCookie(ctx, config, UNDO_COOKIE, '')
  // Another subdomain can set a cookie, so the button is never given a path that does anything else.
  return { message, undo: undo && /^(\/[\w-]+)+\/restore(\?|$)/.test(undo) ? undo : undefined }
}
