import { defineModule, ignore, validate } from '../../platform/index.js'
import { createAccounts } from './application/accounts.js'
import { defineLinkMail } from './application/link-mail.js'
import { recoveryUseCases } from './application/recovery.js'
import { createShapes, newEmail } from './application/schemas.js'
import { sessionUseCases } from './application/sessions.js'
import { createThrottle } from './application/throttle.js'
import { userUseCases } from './application/users.js'
import { createAccessTokens } from './infrastructure/access-tokens.js'
import { createAuthenticator } from './infrastructure/authenticator.js'
import { userCommand } from './infrastructure/command.js'
import { identityGraphql } from './infrastructure/graphql.js'
import { countedRoutes } from './infrastructure/limits.js'
import { migrations } from './infrastructure/migrations.js'
import { identityPages } from './infrastructure/pages.js'
import { createPasswords } from './infrastructure/passwords.js'
import { createRepository, storedSecret } from './infrastructure/repository.js'
import { authRoutes, userRoutes } from './infrastructure/routes.js'

export default defineModule({
  migrations,

  setup(platform) {
    const { config, store } = platform
    const repository = createRepository(store)
    const accessTokens = createAccessTokens()
    const passwords = createPasswords()
    const counted = countedRoutes(config)
    const shapes = createShapes(platform.auth)

    const accounts = createAccounts(platform, repository, passwords)
    const throttle = createThrottle(config, repository.tallies)
    const recovery = recoveryUseCases(repository, accounts, defineLinkMail(platform, repository, throttle))
    const sessions = sessionUseCases(platform, {
      repository,
      accounts,
      passwords,
      accessTokens,
      recovery,
      throttle,
      shapes,
    })
    const users = userUseCases(repository, accounts, shapes)

    return {
      permissions: { 'users:manage': ['admin'] },
      authenticator: createAuthenticator(platform, repository, accessTokens),
      routes: [
        ...authRoutes(sessions, recovery, counted),
        ...userRoutes(users),
        ...identityPages(config, { sessions, recovery, users, counted }),
      ],
      graphql: identityGraphql(users),
      commands: { user: userCommand(repository, accounts, shapes) },
      navigation: [
        { label: 'Sign in', href: '/login', for: 'anonymous' },
        { label: 'Register', href: '/register', for: 'anonymous' },
        { label: 'Account', href: '/account', for: 'signed-in' },
        { label: 'Sign out', href: '/logout', for: 'signed-in', post: true },
      ],

      api: {
        /** The use cases behind `/api/v1/users`, which check their actor themselves. */
        users,

        /** What anyone may know of these users, in the order asked. A change is told by the cache tag `users`. */
        async profiles(this: void, ids: readonly string[]) {
          const names = new Map(
            (await repository.accounts.getMany(ids)).map(({ id, name }) => [id, { id, name }]),
          )
          return ids.map((id) => names.get(id) ?? null)
        },
      },

      async start() {
        await accessTokens.useSecret(config.JWT_SECRET ?? (await storedSecret(store)))
        if (!config.ADMIN_EMAIL || !config.ADMIN_PASSWORD) return
        // Never promotes: whoever registered that address first need not be the operator.
        const email = await validate(newEmail.label('ADMIN_EMAIL'), config.ADMIN_EMAIL)
        if (await repository.byEmail(email)) return
        await accounts
          .create({ email, password: config.ADMIN_PASSWORD, name: 'Admin' }, 'admin')
          .catch(ignore('CONFLICT'))
      },
    }
  },
})
