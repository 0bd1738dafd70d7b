import { AppError } from '../../../core/errors/app-error.js'
import type { Next } from '../../../core/middleware/compose.js'
import { createCipher } from '../../../core/text/cipher.js'
import { hashOf } from '../../../core/text/secrets.js'
import type { Services } from '../../../services/services.js'
import { setCookie } from '../request/cookies.js'
import { ownHeadersOf, setOwnHeaders, type OwnHeaders } from '../response/own-headers.js'
import type { Context, HttpMiddleware } from '../routes/context.js'

const RETENTION_MS = 24 * 60 * 60 * 1000
const MAX_PAGE_LENGTH = 256 * 1024

interface StoredResponse {
  status: number
  headers: OwnHeaders
  /** Missing if the page was too long to store. */
  body?: string
  /** For a page that a signed-in user got: the only session that may see it again. */
  sessionId?: string
}

const isRedirect = ({ status }: Context) => status >= 300 && status < 400

/**
 * Only a response that replaces the form's page is stored. After a download or a 204 the same page stays open, and its
 * button must work again. An error is not stored either, so the post can be retried.
 */
function toStored(ctx: Context, headers: OwnHeaders): StoredResponse | undefined {
  const { status, body, state } = ctx
  if (!state.submission) return undefined
  if (isRedirect(ctx)) return { status, headers, body: '' }
  if (status >= 400 || typeof body !== 'string' || ctx.type !== 'text/html') return undefined
  const sessionId = state.actor?.sessionId
  return { status, headers, sessionId, body: body.length <= MAX_PAGE_LENGTH ? body : undefined }
}

function replay(ctx: Context, { status, headers, body, sessionId }: StoredResponse): void {
  if (body === undefined || (sessionId && sessionId !== ctx.state.actor?.sessionId))
    throw new AppError('CONFLICT', 'This form has already been sent')
  ctx.status = status
  ctx.body = body
  setOwnHeaders(ctx, headers)
}

/**
 * Runs a form's post once. A repeat, as from a double click or a reload, waits for the first and gets its response.
 *
 * That response may hold a new key or a session cookie. So it is encrypted with a key that is derived from the post
 * and its random token, which only the browser has.
 */
export function createSubmitOnce({
  store,
  locks,
  log,
  config,
}: Pick<Services, 'store' | 'locks' | 'log' | 'config'>) {
  const responses = store.collection<{ id: string; response: string; expiresAt: string }>({
    name: 'form-responses',
    expires: 'expiresAt',
  })

  async function runOnce(ctx: Context, next: Next, secret: string): Promise<void> {
    const id = hashOf(`${ctx.url} ${secret}`)
    const cipher = createCipher({ ENCRYPTION_KEY: [secret] })

    async function replayOrRun(): Promise<void> {
      const stored = await responses.get(id)
      if (stored) return replay(ctx, JSON.parse(cipher.decrypt(stored.response, id)) as StoredResponse)

      const response = toStored(ctx, await ownHeadersOf(ctx, next))
      if (!response) return
      const expiresAt = new Date(Date.now() + RETENTION_MS).toISOString()
      // The work is done, and an error now would only make the user do it again.
      await responses
        .insert({ id, response: cipher.encrypt(JSON.stringify(response), id), expiresAt })
        .catch((error: unknown) => log.error("A form's response could not be stored", { error }))
    }

    await locks.run(`form:${id}`, replayOrRun, ctx.state.cancellation)
    // Chromium keeps a page for Back unless a cookie changes. A second, intended post from it would look like a repeat.
    if (!ctx.headerSent) setCookie(ctx, config, 'shallot_posted', id.slice(0, 8), 1)
  }

  const submitOnce: HttpMiddleware = (ctx, next) => {
    const submission = !ctx.state.formRefusal && ctx.state.submission
    // A script that posts a form with fetch() stays on the page, and means each post.
    return submission && ctx.get('Sec-Fetch-Dest') !== 'empty' ? runOnce(ctx, next, submission) : next()
  }
  return submitOnce
}
