import type { Config } from '../../../core/config/settings.js'
import type { Text } from '../../../core/messages/message.js'
import { truncate } from '../../../core/text/truncate.js'
import { getCookie, setCookie } from '../request/cookies.js'
import { readerOf } from '../request/reader.js'
import type { Context } from '../routes/context.js'

const COOKIE = 'shallot_flash'
const UNDO_COOKIE = 'shallot_undo'
const ERROR_COOKIE = 'shallot_error'
/** A browser drops a cookie of over 4 KB, and a letter can take nine bytes there. */
const MAX_LENGTH = 400

const isFixed = (text: Text) => typeof text === 'string' || Object.keys(text.values).length === 0

interface FlashOptions {
  undo?: string
  isError?: boolean
}

export function setFlash(
  ctx: Context,
  config: Config,
  message: Text,
  { undo, isError }: FlashOptions = {},
): void {
  // A fixed sentence is translated when it is shown, since by then the user may have signed in or chosen a language.
  const text = isFixed(message) ? String(message) : readerOf(ctx).t(message)
  setCookie(ctx, config, COOKIE, truncate(text, MAX_LENGTH), 60)
  if (undo || getCookie(ctx, UNDO_COOKIE)) setCookie(ctx, config, UNDO_COOKIE, undo ?? '', 60)
  if (isError || getCookie(ctx, ERROR_COOKIE)) setCookie(ctx, config, ERROR_COOKIE, isError ? '1' : '', 60)
}

export const hasFlash = (ctx: Context) => getCookie(ctx, COOKIE) !== undefined

export function takeFlash(ctx: Context, config: Config): FlashOptions & { message?: string } {
  const [message, undo, error] = [COOKIE, UNDO_COOKIE, ERROR_COOKIE].map((name) => {
    const value = getCookie(ctx, name)
    if (value) setCookie(ctx, config, name, '')
    return value
  })
  // Another subdomain can set a cookie, so the button is never given a path that does anything else.
  const isRestore = undo && /^(\/[\w-]+)+\/restore(\?|$)/.test(undo)
  return { message, undo: isRestore ? undo : undefined, isError: Boolean(error) }
}
