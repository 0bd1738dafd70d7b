import { defineModule } from '../../platform/index.js'
import { createAccounts } from './application/accounts.js'
import { accountsApi } from './application/api.js'
import { createApiKeys, type ApiKey, type ApiKeyKind } from './application/api-keys.js'
import { createGuards } from './application/sign-in-guards.js'
import { defineEmailJobs } from './application/emails.js'
import { accountSettingsUseCases } from './application/account-settings.js'
import { emailLinkUseCases } from './application/email-links.js'
import { createFirstAdmin } from './application/first-admin.js'
import { createIdleTimeout } from './application/idle-timeout.js'
import { normalizeEmail } from './application/normalize-email.js'
import { createUserSchemas, email as emailSchema } from './application/schemas.js'
import { createSecondFactors } from './application/second-factors.js'
import { logAccountEvents } from './application/security-log.js'
import { sessionUseCases } from './application/sessions.js'
import { createSignIn } from './application/sign-in.js'
import { createSignInConfirmation } from './application/sign-in-confirmation.js'
import { createThrottle } from './application/throttle.js'
import { createTokens } from './application/tokens.js'
import { userUseCases } from './application/users.js'
import { createAccessTokens } from './infrastructure/access-tokens.js'
import { accountPages } from './infrastructure/account-pages.js'
import { createAuthenticator, withScheme } from './infrastructure/authenticator.js'
import { createPagesApi } from './infrastructure/pages-api.js'
import { userCommand } from './infrastructure/command.js'
import { identityGraphql } from './infrastructure/graphql.js'
import { authRateLimit } from './infrastructure/rate-limit.js'
import { migrations } from './infrastructure/migrations.js'
import { createPasswords } from './infrastructure/passwords.js'
import { createRepository, getOrCreateJwtSecret } from './infrastructure/repository.js'
import { authRoutes, sessionRoutes, userRoutes } from './infrastructure/routes.js'
import { settings } from './infrastructure/settings.js'
import { signInConfirmationRoutes } from './infrastructure/sign-in-confirmation-routes.js'
import { signInPages } from './infrastructure/sign-in-pages.js'

export { normalizeEmail }
export type { ApiKey, ApiKeys } from './application/api-keys.js'
export type { SecondFactorStatus } from './application/second-factors.js'
export type { UserInfo } from './domain/user.js'

/** The identity API: what `use(identity)` returns to other modules. */
export type IdentityApi = NonNullable<ReturnType<typeof identity.setup>['api']>

const identity = defineModule({
  migrations,
  settings,

  setup(platform) {
    const { config, events, settings, store } = platform
    const repository = createRepository(store)
    const accessTokens = createAccessTokens(settings.JWT_AUDIENCE)
    const passwords = createPasswords()
    const { rateLimited, checkRateLimit } = authRateLimit(platform)
    const userSchemas = createUserSchemas(platform.auth)

    const throttle = createThrottle(platform, repository.attemptCounters)
    const emailJobs = defineEmailJobs(platform, repository, throttle)
    const accounts = createAccounts(platform, repository, passwords)
    const idleTimeout = createIdleTimeout(platform, repository.sessions, settings.SESSION_IDLE_DAYS)
    const tokens = createTokens(platform, { repository, accounts, accessTokens, idleTimeout, userSchemas })
    const pagesApi = createPagesApi(config, repository, tokens)
    const guards = createGuards(platform, repository, tokens, throttle, accounts)
    const secondFactors = createSecondFactors(platform, repository, guards)

    const dependencies = { repository, accounts, passwords, emailJobs, throttle, guards, userSchemas }
    const signIn = createSignIn(dependencies)
    const emailLinks = emailLinkUseCases(platform, dependencies)
    const accountSettings = accountSettingsUseCases(platform, dependencies)
    const sessions = sessionUseCases({ repository, accounts, tokens, idleTimeout })
    const users = userUseCases(repository, accounts, userSchemas)
    const confirmation = createSignInConfirmation(platform, repository, throttle)
    const authenticator = createAuthenticator(platform, repository, accessTokens, idleTimeout)

    logAccountEvents(platform)
    // This only frees storage: these records stopped working when the account was deleted.
    events.subscribe<{ id: string }>('user.deleted', 'remove-sessions', async ({ data: { id: userId } }) => {
      for (const collection of [repository.sessions, repository.refreshTokens, repository.links]) {
        await collection.deleteMany({ userId })
      }
      await repository.pendingActions.delete(userId)
    })

    return {
      roles: { user: [], admin: [] },
      resourceRoles: { read: ['*'], write: ['user', 'admin'], moderate: ['admin'] },
      permissions: { 'profile:read': ['*'], 'users:manage': ['admin'] },
      authenticator,
      routes: [
        ...authRoutes({ signIn, emailLinks, accountSettings, tokens, sessions, rateLimited }),
        ...sessionRoutes(sessions),
        ...userRoutes(users),
        ...signInConfirmationRoutes(config, confirmation, pagesApi, rateLimited),
        ...signInPages(config, { signIn, emailLinks, sessions, pagesApi, rateLimited }),
        ...accountPages(platform, {
          emailLinks,
          guards,
          accountSettings,
          accounts,
          users,
          sessions,
          pagesApi,
          rateLimited,
        }),
      ],
      graphql: identityGraphql(users),
      commands: { user: userCommand(repository, accounts, userSchemas) },
      messages: ['Unknown browser', 'Unknown device'],
      navigation: [
        { label: 'Sign in', href: '/login', for: 'anonymous', last: true },
        { label: 'Register', href: '/register', for: 'anonymous', last: true },
        { label: 'Account', href: '/account', for: 'signed-in', last: true },
        { label: 'Sign out', href: '/logout', for: 'signed-in', post: true, last: true },
      ],

      api: {
        ...accountsApi({ ...dependencies, signIn, accountSettings, store, accessTokens, checkRateLimit }),
        /**
         * Returns an authenticator that accepts identity's access tokens as `Authorization: <scheme> <token>` too.
         * Register it as your module's `authenticator`.
         */
        authenticatorFor: (scheme: string) => withScheme(authenticator, scheme),
        /** Defines a kind of API key. It is here so that `api-keys` and `orgs` each work without the other. */
        defineApiKeys: <Key extends ApiKey>(kind: ApiKeyKind<Key>) =>
          createApiKeys(platform, { ...dependencies, secondFactors }, kind),
        /** Tells who has a second factor and who has used it, whichever modules provide them. */
        secondFactors: secondFactors.forModules,
        /**
         * The use cases behind `/api/v1/users`. Call one as `(actor, input)`. Each checks the actor's access itself.
         */
        users,
        /** The schema of a sign-in's response. Use it as the `output` of your own use case that returns tokens. */
        sessionSchema: userSchemas.session,
        /** The schema of an email address as `find` takes it: required, trimmed and in lower case. */
        emailSchema,
        /** Returns the one spelling that all spellings of an email address share, or `undefined` if it is malformed. */
        normalizeEmail,
        /** The rate limit of identity's routes. Give it as the `rateLimit` of a route that takes a password or a code. */
        rateLimit: rateLimited.rateLimit,
        /** Signs a browser in from your own pages, and adds to the account, sign-in and register pages. */
        pages: pagesApi.forModules,
      },

      async start() {
        await accessTokens.useSecret(config.JWT_SECRET ?? (await getOrCreateJwtSecret(store)))
        await createFirstAdmin(settings, dependencies)
      },
    }
  },
})

export default identity
