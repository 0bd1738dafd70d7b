import { randomInt } from 'node:crypto'
import { AppError, hashOf, invalid, Joi, msg, noInput, useCase } from '../../../platform/index.js'
import type { Actor, Platform } from '../../../platform/index.js'
import type { IdentityRepository } from '../domain/ports.js'
import { awaitsConfirmation, hasExpired, isLive, secondsFromNow, type Session } from '../domain/session.js'
import type { Account } from '../domain/user.js'
import { notice } from './schemas.js'
import { requireLiveSession } from './sessions.js'
import type { Throttle } from './throttle.js'

const CODE_MINUTES = 15
/** With no vowels, a code spells no word. With 69 bits, it can't be guessed, even from its hash. */
const LETTERS = 'BCDFGHJKLMNPQRSTVWXZ'
const CODE_LENGTH = 16

const newCode = () =>
  Array.from({ length: CODE_LENGTH }, () => LETTERS[randomInt(LETTERS.length)])
    .join('')
    .replace(/(.{4})\B/g, '$1-')

/** The hash covers the session and the email address, so a code is unknown to any other session, or after a change. */
const idOf = (session: Session, { email }: Account, code: string) =>
  hashOf(
    JSON.stringify([
      session.id,
      email,
      code
        .normalize('NFKC')
        .toUpperCase()
        .replace(/[^A-Z]/g, ''),
    ]),
  )

export type SignInConfirmation = ReturnType<typeof createSignInConfirmation>

/** Some providers let a user through without asking for anything. An emailed code then proves who is there. */
export function createSignInConfirmation(
  { jobs, log, mail, store }: Platform,
  repository: IdentityRepository,
  throttle: Throttle,
) {
  const codes = store.collection<{ id: string; expiresAt: string }>({
    name: 'sign-in-codes',
    expires: 'expiresAt',
  })

  // The job makes the code as it sends the email, so the database never contains a usable one.
  const emailJob = jobs.define<{ sessionId: string; pageUrl?: string }>('identity.mail-sign-in-code', {
    attempts: 10,
    concurrency: 50,
    async run({ sessionId, pageUrl }) {
      const session = await repository.sessions.get(sessionId)
      const account = session && (await repository.accounts.get(session.userId))
      if (!session || !account || !isLive(session, account) || session.confirmedAt) return

      const code = newCode()
      await codes.insert({ id: idOf(session, account, code), expiresAt: secondsFromNow(CODE_MINUTES * 60) })
      const link = pageUrl && new URL(pageUrl)
      if (link) link.searchParams.set('token', code)
      await mail.deliver({
        to: account.email,
        subject: 'Confirm your sign-in',
        view: 'identity/mail/sign-in-code',
        data: { code, link: link && link.href, minutes: CODE_MINUTES },
      })
    },
  })

  /** With `pageUrl`, the email also has a link to that page, which fills in the code. */
  async function emailCode(actor: Actor, pageUrl?: string) {
    const { account, session } = await requireLiveSession(repository, actor)
    if (!awaitsConfirmation(session))
      throw new AppError('CONFLICT', 'This sign-in is too old to confirm, or needs no code')
    if (!(await throttle.allows(`sign-in-code ${account.email}`)))
      throw new AppError('RATE_LIMITED', 'We have sent you too many codes. Try again later')
    await emailJob.enqueue({ sessionId: session.id, pageUrl })
    return { message: 'We have emailed you a code' }
  }

  return {
    emailCode,

    sendCode: useCase({
      access: 'session',
      input: noInput,
      output: notice,
      run: (actor) => emailCode(actor),
    }),

    confirm: useCase({
      access: 'session',
      input: Joi.object<{ code: string }, true>({ code: Joi.string().max(100).required() }),
      async run(actor, { code }) {
        const { account, session } = await requireLiveSession(repository, actor)
        const used = await codes.delete(idOf(session, account, code))
        if (!used || hasExpired(used)) {
          const message = msg('This code is wrong, has expired, or was requested in another browser')
          throw invalid({ field: 'code', message })
        }
        await repository.sessions.update(session.id, { confirmedAt: secondsFromNow(0) })
        log.security('session.confirmed', { userId: account.id })
      },
    }),
  }
}
