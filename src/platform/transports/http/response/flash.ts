import type { Config } from '../../../core/config/settings.js'
import type { Text } from '../../../core/messages/message.js'
import { getCookie, setCookie } from '../request/cookies.js'
import { readerOf } from '../request/reader.js'
import type { Context } from '../routes/context.js'

const COOKIE = 'shallot_flash'
const UNDO_COOKIE = 'shallot_undo'

const isFixed = (text: Text) => typeof text === 'string' || Object.keys(text.values).length === 0

export function setFlash(ctx: Context, config: Config, message: Text, undo?: string): void {
  // A fixed sentence is translated when it is shown, since by then the user may have signed in or chosen a language.
  setCookie(ctx, config, COOKIE, isFixed(message) ? String(message) : readerOf(ctx).t(message), 60)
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
