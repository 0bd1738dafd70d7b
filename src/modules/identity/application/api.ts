import { AppError, Joi, validate } from '../../../platform/index.js'
import type { Actor, Call } from '../../../platform/index.js'
import type { AccessTokens } from '../domain/ports.js'
import { preferencesOf } from '../domain/preferences.js'
import type { SessionOptions } from '../domain/session.js'
import { toUserInfo, type Account, type UserInfo } from '../domain/user.js'
import type { NewAccount } from './accounts.js'
import type { EmailJobs, Notification } from './emails.js'
import { suspendedError } from './sign-in-guards.js'
import { email, name, newEmail, password } from './schemas.js'
import { requireLiveSession, requireRecent } from './sessions.js'
import type { Credentials, SignIn } from './sign-in.js'
import { createUpdateUser, type Alongside, type UpdateDependencies } from './update-user.js'
import { rejectApiKey } from './users.js'

interface Dependencies extends UpdateDependencies {
  accessTokens: AccessTokens
  signIn: SignIn
  emailJobs: EmailJobs
}

const newAccount = Joi.object<NewAccount, true>({
  email: newEmail,
  name,
  password: password.optional(),
  emailVerified: Joi.boolean(),
})

const sessionOptions = Joi.object<SessionOptions, true>({
  accessTokenDays: Joi.number().integer().min(1).max(3650),
  authenticatedAt: Joi.string().isoDate().allow(null),
  isMultiFactor: Joi.boolean(),
})

/** The options come from a module's code, so a mistake is a logged 500 and not the client's 422. */
const checkOptions = (options?: SessionOptions) => options && Joi.attempt(options, sessionOptions)

/**
 * The part of the identity API that manages accounts. It validates input and applies rate limits as the routes do, so
 * pass on the `call` of your use case or route. It does not check permissions: the calling module must.
 */
export function accountsApi(dependencies: Dependencies) {
  const { repository, accounts, accessTokens, signIn, guards, emailJobs, checkRateLimit } = dependencies

  async function createUser(
    schema: Joi.Schema<NewAccount>,
    input: NewAccount,
    call: Call,
    alongside?: Alongside,
  ) {
    await checkRateLimit(call)
    return signIn.createUser(await validate(schema, input), call, async (account) => {
      await alongside?.(toUserInfo(account))
    })
  }

  async function checkCredentials(input: Credentials, call: Call): Promise<Account> {
    await checkRateLimit(call)
    return signIn.checkPassword(await validate(signIn.login.input as Joi.Schema<Credentials>, input), call)
  }

  return {
    /**
     * Returns the public profile, `{ id, name }`, of each user, in the order of `ids`. An unknown id gives `null`. If
     * you cache the result, use the cache tag `users`, which is invalidated when a profile changes.
     */
    async profiles(this: void, ids: readonly string[]) {
      return (await accounts.getMany(ids)).map((account) =>
        account ? { id: account.id, name: account.name } : null,
      )
    },

    /**
     * Finds a user by id or email address, or returns `undefined`. A lookup by id is cached, so it is cheap enough
     * for every request. A malformed email address fails with VALIDATION_FAILED.
     */
    async find(by: { id: string } | { email: string }): Promise<UserInfo | undefined> {
      const account = await ('id' in by
        ? accounts.get(by.id)
        : repository.byEmail(await validate(email.label('email'), by.email)))
      return account && toUserInfo(account)
    },

    /**
     * Returns a user's `{ locale, timeZone }`, to spread into an email or to give to `languages.readerFor`. Each is their
     * choice, or else what their browser said when they last signed in, or else `undefined`.
     */
    preferencesOf: async (userId: string) => preferencesOf(await repository.accounts.get(userId)),

    /**
     * Returns the actor's user, bypassing the cache. Fails with UNAUTHENTICATED unless the actor has a live session.
     * Call it before you add a credential, such as an API key, and store the user's `ownershipVersion` with that.
     */
    userOf: async (actor: Actor) => toUserInfo((await requireLiveSession(repository, actor)).account),

    /**
     * Checks the actor's password before a sensitive change, and returns their user. A wrong one is a validation error
     * on the field `password`. An account with no password must have signed in recently, or this fails with FORBIDDEN.
     */
    reauthenticate: async (actor: Actor, password?: string) =>
      toUserInfo(await dependencies.accountSettings.reauthenticate(actor, password)),

    /** Like `userOf`, but also fails with FORBIDDEN unless the actor signed in within the last ten minutes. */
    async requireRecentSignIn(actor: Actor): Promise<UserInfo> {
      const { account, session } = await requireLiveSession(repository, actor)
      requireRecent(session)
      return toUserInfo(account)
    },

    /**
     * Returns the access token of the actor's session again, if that was opened with `accessTokenDays`. For any other
     * actor it returns `undefined`, so that a short-lived token can't be exchanged for a long-lived one.
     */
    async accessTokenOf(actor: Actor): Promise<string | undefined> {
      if (actor.isDelegated) return undefined
      const { session } = await requireLiveSession(repository, actor)
      return session.accessTokenDays ? accessTokens.sign(session) : undefined
    },

    /**
     * Creates a user, sends the confirmation email and signs the user in, as the register route does. Returns the
     * session's tokens. Fails with CONFLICT if the email address is taken. `alongside` runs in the transaction that
     * creates the account.
     */
    async register(
      input: Credentials & { name: string },
      call: Call,
      alongside?: Alongside,
      options?: SessionOptions,
    ) {
      const checked = checkOptions(options)
      const account = await createUser(signIn.register.input, input, call, alongside)
      return guards.signIn(account, 'register', call, checked)
    },

    /**
     * Creates a user without signing them in. The password is optional. Set `emailVerified` if you know that the
     * email address is theirs; otherwise they get a confirmation email. Fails with CONFLICT if the email address is
     * taken. `alongside` runs in the transaction that creates the account.
     */
    create: async (input: NewAccount, call: Call, alongside?: Alongside) =>
      toUserInfo(await createUser(newAccount, input, call, alongside)),

    /**
     * Signs a user in with their email address and password, and returns the session's tokens. Fails with
     * UNAUTHENTICATED if either is wrong, and with SIGN_IN_HELD if a guard raises a sign-in challenge.
     */
    login: async (input: Credentials, call: Call, options?: SessionOptions) =>
      guards.signIn(await checkCredentials(input, call), 'password', call, checkOptions(options)),

    /**
     * Checks an email address and password, and returns the user without signing them in. A wrong password fails with
     * UNAUTHENTICATED, and counts towards the account's limit on failed attempts. A suspended user fails with
     * FORBIDDEN. No sign-in guard runs, so no second factor is checked.
     */
    async checkPassword(input: Credentials, call: Call): Promise<UserInfo> {
      const account = await checkCredentials(input, call)
      if (account.suspended) throw suspendedError()
      await accounts.rememberIpAddress(account, call)
      return toUserInfo(account)
    },

    /**
     * Signs in a user whom your module has authenticated, and returns the session's tokens. `method` tells the
     * sign-in guards how, such as `magic-link`. Fails with UNAUTHENTICATED if the user has been deleted or their
     * `ownershipVersion` has changed.
     */
    async openSession(
      user: Pick<UserInfo, 'id' | 'ownershipVersion'>,
      method: string,
      call: Call,
      options?: SessionOptions,
    ) {
      const account = await repository.accounts.get(user.id)
      if (!account || toUserInfo(account).ownershipVersion !== user.ownershipVersion) {
        throw new AppError('UNAUTHENTICATED', 'The account has changed. Sign in again')
      }
      return guards.signIn(account, method, call, checkOptions(options))
    },

    /**
     * Changes a user's name, role, email address or password, and returns the user. An API key can't change the email
     * address or password. Pass `null` as the actor in a background job.
     *
     * The changes are one transaction. `alongside` runs first in it, and gets the user as they will be. If it throws,
     * nothing changes.
     */
    update: createUpdateUser(dependencies),

    /**
     * Deletes a user and publishes `user.deleted`. Fails with FORBIDDEN if the actor is an API key, and with CONFLICT
     * for the last admin. Pass `null` as the actor in a background job.
     */
    async delete(actor: Actor | null, id: string, call: Call): Promise<void> {
      rejectApiKey(actor)
      await accounts.delete(id, call)
    },

    /**
     * Emails a user about a change to their account, from a background job. Call it in the transaction of that change.
     * The emails of each template are rate-limited per email address.
     */
    notify: ({ email: to }: { email: string }, { subject, view }: Notification) =>
      emailJobs.notification.enqueue({ to, subject, view }),

    /** Signs a user out of all their sessions, and cancels their password reset links and any pending email change. */
    endSessions: accounts.endSessions,
    /** Like `endSessions`, for the actor's user, but the actor's own session stays, and so do reset links. */
    async endOtherSessions(actor: Actor): Promise<void> {
      const { account } = await requireLiveSession(repository, actor)
      await accounts.endOtherSessions(account, actor.sessionId)
    },
    /**
     * Adds a guard that runs before every new session, once the password or the provider has been checked. The guard
     * can throw an AppError to reject the sign-in, or return `{ message, continueAt }` to raise a sign-in challenge,
     * such as asking for a second factor. The client then gets a 403 SIGN_IN_HELD with `data: { ticket, heldBy }`.
     *
     * Returns `userOf`, `resume` and `check`, with which your module completes its own challenges. `name` must be unique.
     *
     * For a second factor, also pass `{ isOn, isRight }`. Its code is then needed to change the email address or password.
     */
    guardSignIn: guards.add,
    /**
     * Adds a guard that runs before an account is deleted, whoever deletes it. If the guard returns a reason, the
     * deletion fails with CONFLICT and that message. To hold a lock during the deletion, call the guard's second
     * argument, `next`, inside that lock.
     */
    guardDeletion: accounts.addDeletionGuard,
  }
}
