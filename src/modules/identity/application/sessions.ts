import {
  AppError,
  byId,
  id,
  Joi,
  msg,
  noInput,
  notFound,
  pageOf,
  paging,
  range,
  resource,
  time,
  useCase,
} from '../../../platform/index.js'
import type { Actor, Filter, Paging } from '../../../platform/index.js'
import type { IdentityRepository } from '../domain/ports.js'
import {
  awaitsConfirmation,
  isRecent,
  RECENT_MINUTES,
  secondsFromNow,
  isLive,
  sessionStartTime,
  type Session,
} from '../domain/session.js'
import type { Account } from '../domain/user.js'
import { sessionEnded } from './account-writes.js'
import type { Accounts } from './accounts.js'
import type { IdleTimeout } from './idle-timeout.js'
import type { Tokens } from './tokens.js'

const openSession = resource('openSession', {
  id,
  createdAt: time(),
  userAgent: Joi.string().allow('', null),
  current: Joi.boolean().description('Whether this is the session that made the request'),
})

/**
 * Reads the actor's account and session from the store, because the actor may come from a cache that is up to a
 * second old. Throws UNAUTHENTICATED if the session has ended.
 */
export async function requireLiveSession(
  { accounts, sessions }: IdentityRepository,
  actor: Actor,
): Promise<{ account: Account; session: Session }> {
  const [account, session] = await Promise.all([accounts.get(actor.id), sessions.get(actor.sessionId)])
  if (account && session?.userId === account.id && isLive(session, account)) return { account, session }
  throw sessionEnded()
}

/** Throws unless the user has proved who they are within the last ten minutes. */
export function requireRecent(
  session: Session,
  signInAgain = msg('Sign in again, then retry within {minutes} minutes'),
): void {
  if (isRecent(session)) return
  if (!awaitsConfirmation(session))
    throw new AppError('FORBIDDEN', signInAgain.with({ minutes: RECENT_MINUTES }))
  throw new AppError('CONFIRMATION_REQUIRED', 'Confirm your sign-in with an emailed code, then retry', {
    status: 403,
  })
}

interface Dependencies {
  repository: IdentityRepository
  accounts: Accounts
  tokens: Tokens
  idleTimeout: IdleTimeout
}

export type Sessions = ReturnType<typeof sessionUseCases>

/** The use cases with which users list and end their own sessions. */
export const sessionUseCases = ({ repository, accounts, tokens, idleTimeout }: Dependencies) => ({
  list: useCase({
    access: 'session',
    input: Joi.object<Paging, true>(paging),
    output: pageOf('openSessions', openSession),
    async run(actor, input) {
      const { account } = await requireLiveSession(repository, actor)
      // These filters express the same rule as `isLive`.
      const unexpired = { userId: account.id, expiresAt: range({ gt: secondsFromNow(0) }) }
      const live: Filter<Session>[] = [{ ...unexpired, stamp: account.stamp }]
      if (account.keptSessionId) live.push({ ...unexpired, id: account.keptSessionId })

      const { items, nextCursor } = await repository.sessions.page(live, input)
      const describe = (session: Session) => ({
        id: session.id,
        createdAt: new Date(sessionStartTime(session)).toISOString(),
        userAgent: session.userAgent ?? null,
        current: session.id === actor.sessionId,
      })
      return { items: items.filter((session) => !idleTimeout.isIdle(session)).map(describe), nextCursor }
    },
  }),

  end: useCase({
    access: 'session',
    input: byId,
    async run(actor, { id }) {
      if (id !== actor.sessionId) requireRecent((await requireLiveSession(repository, actor)).session)
      const session = await repository.sessions.get(id)
      if (session?.userId !== actor.id) throw notFound('session')
      await tokens.close(actor.id, id)
    },
  }),

  endOthers: useCase({
    access: 'session',
    input: noInput,
    async run(actor) {
      const { account, session } = await requireLiveSession(repository, actor)
      requireRecent(session)
      await accounts.endOtherSessions(account, session.id)
    },
  }),

  logout: useCase({
    access: 'session',
    input: noInput,
    run: (actor) => tokens.close(actor.id, actor.sessionId),
  }),
})
