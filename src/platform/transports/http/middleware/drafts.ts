import { AppError } from '../../../core/errors/app-error.js'
import { msg } from '../../../core/messages/message.js'
import { createCipher } from '../../../core/text/cipher.js'
import { hashOf, newSecret } from '../../../core/text/secrets.js'
import type { Services } from '../../../services/services.js'
import { getCookie, setCookie } from '../request/cookies.js'
import { harmlessValuesOf, readFormToken } from '../request/posted-form.js'
import type { Context } from '../routes/context.js'

const COOKIE = 'shallot_drafts'
const KEPT_SECONDS = 2 * 60 * 60
/** Anyone can post, so these bound what is stored. A draft is at most as large as a body. */
const PER_CLIENT = { name: 'form-drafts', max: 60, seconds: KEPT_SECONDS }
const MAX_DRAFTS = { small: 5000, large: 100 }
const SMALL_LENGTH = 32 * 1024

/** A post that came after its session had ended. */
export interface Draft {
  /** Where it was posted. */
  url: string
  /** Whether a form at that URL can show it again. */
  hasForm: boolean
  token: string
  values: Record<string, string>
}

/** Keeps what was typed while its user signs in. It is encrypted with a key that only their browser has, in a cookie. */
export function createDrafts({ store, limiter, config }: Pick<Services, 'store' | 'limiter' | 'config'>) {
  const drafts = store.collection<{ id: string; size: string; draft: string; expiresAt: string }>({
    name: 'form-drafts',
    indexes: [['size']],
    expires: 'expiresAt',
  })
  const countPost = limiter(PER_CLIENT)
  const keyOf = (ctx: Context) => getCookie(ctx, COOKIE)?.match(/^[\w-]{43}$/)?.[0]
  const storedIdOf = (key: string, id: string) => hashOf(`${key} ${id}`)
  const cipherOf = (key: string) => createCipher({ ENCRYPTION_KEY: [key] })

  return {
    /** Resolves to the draft's id. With no room, it throws, and the error page then has the text to copy. */
    async keep(ctx: Context): Promise<string> {
      const { formToken: token = '', match, client } = ctx.state
      const { values } = harmlessValuesOf(ctx)
      const json = JSON.stringify({ url: ctx.url, hasForm: match?.route.isForm ?? false, token, values })
      const size = Buffer.byteLength(json) <= SMALL_LENGTH ? 'small' : 'large'
      const atMost = MAX_DRAFTS[size]
      if ((await countPost(client)).refusal || (await drafts.count({ size }, { atMost })) >= atMost)
        throw new AppError('UNAUTHENTICATED', msg('Your session has ended, so nothing was saved'))

      const [key, id] = [keyOf(ctx) ?? newSecret(), newSecret(12)]
      const expiresAt = new Date(Date.now() + KEPT_SECONDS * 1000).toISOString()
      await drafts.insert({
        id: storedIdOf(key, id),
        size,
        draft: cipherOf(key).encrypt(json, id),
        expiresAt,
      })
      setCookie(ctx, config, COOKIE, key, KEPT_SECONDS)
      return id
    },

    /** Finds a draft of this browser, unless its form was shown to another user. */
    async find(ctx: Context, id: unknown): Promise<Draft | undefined> {
      const [key, { actor }] = [keyOf(ctx), ctx.state]
      if (!key || !actor || typeof id !== 'string') return undefined
      const stored = await drafts.get(storedIdOf(key, id))
      if (!stored || Date.parse(stored.expiresAt) <= Date.now()) return undefined
      const draft = JSON.parse(cipherOf(key).decrypt(stored.draft, id)) as Draft
      return readFormToken(draft.token)?.isFor(actor) ? draft : undefined
    },

    async forget(ctx: Context, id: string): Promise<void> {
      const key = keyOf(ctx)
      if (key) await drafts.delete(storedIdOf(key, id))
    },
  }
}
