import {
  AppError,
  hashOf,
  ignore,
  invalid,
  Joi,
  newId,
  newSecret,
  noInput,
  useCase,
  type Platform,
} from '../../../platform/index.js'
import type { AccessTokens, IdentityRepository, Passwords } from '../domain/ports.js'
import {
  ACCESS_SECONDS,
  inSeconds,
  isLive,
  isStolen,
  SESSION_SECONDS,
  type Session,
} from '../domain/session.js'
import { toUser, type Account } from '../domain/user.js'
import type { Accounts } from './accounts.js'
import { knowsClient } from './known-clients.js'
import { mailboxOf } from './mailbox.js'
import type { Recovery } from './recovery.js'
import { email, name, newEmail, password, secret, type Shapes } from './schemas.js'
import type { Throttle } from './throttle.js'

const MAX_TRADES_BEHIND = 10

interface Parts {
  repository: IdentityRepository
  accounts: Accounts
  passwords: Passwords
  accessTokens: AccessTokens
  recovery: Recovery
  throttle: Throttle
  shapes: Shapes
}

export type Sessions = ReturnType<typeof sessionUseCases>

export function sessionUseCases(
  { auth, log }: Platform,
  { repository, accounts, passwords, accessTokens, recovery, throttle, shapes }: Parts,
) {
  const { sessions, refreshTokens } = repository

  async function issue(session: Session, account: Account, refreshToken: string) {
    const { id: sessionId, userId, expiresAt } = session
    await refreshTokens
      .insert({ id: hashOf(refreshToken), sessionId, userId, expiresAt, replacedAt: null })
      .catch(ignore('CONFLICT'))
    return {
      user: toUser(account),
      accessToken: await accessTokens.sign(session),
      refreshToken,
      expiresIn: ACCESS_SECONDS,
    }
  }

  async function open(account: Account) {
    const session = {
      id: newId(),
      userId: account.id,
      stamp: account.stamp,
      expiresAt: inSeconds(SESSION_SECONDS),
    }
    await sessions.insert(session)
    return issue(session, account, newSecret())
  }

  /**
   * Two tabs that trade one token in get the same new one, so a session stays one chain, and a copy shows
   * as soon as its holders drift apart. A tab that is several trades behind gets the latest.
   */
  async function nextAfter(refreshToken: string): Promise<string> {
    let next = await accessTokens.successorOf(refreshToken)
    for (let behind = 0; behind < MAX_TRADES_BEHIND; behind++) {
      if (!(await refreshTokens.get(hashOf(next)))?.replacedAt) break
      next = await accessTokens.successorOf(next)
    }
    return next
  }

  async function close(userId: string, sessionId: string): Promise<void> {
    await sessions.delete(sessionId)
    await auth.revoke({ userId, only: sessionId })
  }

  return {
    register: useCase({
      access: 'public',
      input: Joi.object<{ email: string; password: string; name: string }, true>({
        email: newEmail,
        password,
        name,
      }),
      output: shapes.session,
      async run(_, input, call) {
        const account = await accounts.create(input, 'user', call, recovery.mailVerification)
        return open(account)
      },
    }),

    login: useCase({
      access: 'public',
      input: Joi.object<{ email: string; password: string }, true>({ email, password: secret }),
      output: shapes.session,
      async run(_, input, call) {
        const account = await repository.byEmail(input.email)
        const isKnown = account && knowsClient(account, call)
        const check = () => passwords.matches(input.password, account?.passwordHash)
        // By address and not by account, so that one with no account is treated just the same.
        const subject = `sign-in ${mailboxOf(input.email) ?? input.email}`
        const matches = await (isKnown ? check() : throttle.guess(subject, check))
        if (!account || !matches) throw new AppError('UNAUTHENTICATED', 'The email or password is wrong')
        await accounts.noteClient(account, call)
        return open(account)
      },
    }),

    refresh: useCase({
      access: 'public',
      input: Joi.object<{ refreshToken: string }, true>({ refreshToken: secret }),
      output: shapes.session,
      async run(_, { refreshToken }, call) {
        const refused = new AppError('UNAUTHENTICATED', 'The refresh token is not valid')
        const token = await refreshTokens.get(hashOf(refreshToken))
        if (!token) throw refused
        if (isStolen(token)) {
          log.warn('A replaced refresh token was used, so its session is revoked', { userId: token.userId })
          await close(token.userId, token.sessionId)
          throw refused
        }
        const [session, account] = await Promise.all([
          sessions.get(token.sessionId),
          repository.accounts.get(token.userId),
        ])
        if (!session || !account || !isLive(session, account)) throw refused
        // Only for an account that knows none: a stolen token must not bring its thief ever more addresses.
        if (!account.knownClients) await accounts.noteClient(account, call)
        // The new one first: if that fails, the old one must still work.
        const renewed = await issue(session, account, await nextAfter(refreshToken))
        await refreshTokens.update(token.id, { replacedAt: inSeconds(0) }, { where: { replacedAt: null } })
        return renewed
      },
    }),

    logout: useCase({
      access: 'signed-in',
      input: noInput,
      run: (actor) => close(actor.id, actor.sessionId),
    }),

    changePassword: useCase({
      access: 'signed-in',
      input: Joi.object<{ currentPassword: string; newPassword: string }, true>({
        currentPassword: secret,
        newPassword: password,
      }),
      async run(actor, { currentPassword, newPassword }, call) {
        const account = await repository.accounts.get(actor.id)
        const check = () => passwords.matches(currentPassword, account?.passwordHash)
        // Not a 401, which would tell a client that its session is over.
        if (!account || !(await throttle.guess(`current-password ${actor.id}`, check))) {
          throw invalid({ field: 'currentPassword', message: 'currentPassword is wrong' })
        }
        await accounts.setPassword(account, newPassword, { keptSessionId: actor.sessionId, call })
      },
    }),
  }
}
