import { once } from 'node:events'
import { Readable } from 'node:stream'
import { waitForTimeSlice, yieldIfBusy } from '../../../core/async/time-slices.js'
import { isRecord } from '../../../core/text/json.js'
import { LARGE_SIZE, roughSize } from '../../../core/text/size.js'
import { json } from '../response/formats.js'
import { represent, representChunks, send } from '../response/representation.js'
import type { Context, HttpMiddleware, Representation } from '../routes/context.js'
import type { Format } from '../routes/registration.js'
import type { Route } from '../routes/route.js'

/** Up to this size, rendering a result is faster than yielding to the event loop first. */
const TINY_SIZE = 2048

export function runHandler(route: Route, formats: Format[] = []): HttpMiddleware {
  return async function handler(ctx) {
    const { state } = ctx
    const result = await route.handle(state)
    if (state.isAborted) return
    if (result === undefined || route.status === 204) return finishEmpty(ctx, route)

    const format = formats.find((each) => each === state.format) ?? json
    const type = `${format.types[0]}; charset=utf-8`
    const version = isRecord(result) && result.version
    const size = roughSize(result)
    if (size > LARGE_SIZE && format.renderChunks) {
      const chunks = format.renderChunks(result as never, { ctx, route })
      return finish(ctx, route, result, await representChunks(type, chunks, version))
    }

    if (size > TINY_SIZE) await (size > LARGE_SIZE ? waitForTimeSlice() : yieldIfBusy())
    const rendering = format.render(result as never, { ctx, route })
    const body = rendering instanceof Promise ? await rendering : rendering
    if (typeof body !== 'string') return stream(ctx, type, body)
    finish(ctx, route, result, represent(type, body, version))
  }
}

function finish(ctx: Context, route: Route, result: unknown, representation: Representation): void {
  // The time limit may have passed during rendering, and then the 503 has been sent.
  if (ctx.state.isAborted) return
  if (route.location) ctx.set('Location', route.location(result))
  const status = ctx.state.formRefusal?.status ?? route.status ?? (ctx.status === 404 ? 200 : ctx.status)
  send(ctx, representation, status)
}

/** Sends an empty response, unless the handler has set its own. 404 is Koa's default status. */
function finishEmpty(ctx: Context, { status = 204 }: Route): void {
  if (ctx.status !== 404 || ctx.body !== undefined || ctx.respond === false) return
  ctx.body = null
  ctx.status = status
}

/** Waits for the first chunk before responding, so that an early failure can still become an error response. */
async function stream(ctx: Context, type: string, chunks: AsyncIterable<string>): Promise<void> {
  const body = Readable.from(chunks, { objectMode: false })
  await once(body, 'readable')
  if (!ctx.writable) {
    body.destroy()
    return
  }
  ctx.set({ 'Content-Type': type, 'Cache-Control': 'no-store' })
  ctx.body = body
}
