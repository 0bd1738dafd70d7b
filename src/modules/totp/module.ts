import { defineModule } from '../../platform/index.js'
import identityModule, { type UserInfo } from '../identity/module.js'
import { createCodes } from './application/codes.js'
import { createSecrets } from './application/secrets.js'
import { setUpUseCases } from './application/set-up.js'
import { totpUseCases } from './application/use-cases.js'
import { factorIdOf, type Factor, type Setup } from './domain/factor.js'
import { totpCommand } from './infrastructure/command.js'
import { SIGN_IN_PAGE, totpPages } from './infrastructure/pages.js'
import { totpRoutes } from './infrastructure/routes.js'
import { totp } from './infrastructure/totp.js'

/** Two-factor authentication, with time-based one-time passwords (TOTP) from an authenticator app. */
export default defineModule({
  needs: { identity: identityModule },
  setup(platform) {
    const { config, events, store, identity } = platform

    const factors = store.collection<Factor>({ name: 'totp-factors', indexes: [['userId']] })
    const setups = store.collection<Setup>({
      name: 'totp-setups',
      indexes: [['userId']],
      expires: 'expiresAt',
    })
    events.subscribe<{ id: string }>('user.deleted', 'remove-totp', ({ data }) =>
      Promise.all([factors, setups].map((each) => each.deleteMany({ userId: data.id }))),
    )

    const repository = { factors, setups }
    const secrets = createSecrets(platform, repository)
    const codes = createCodes(platform, identity, repository, totp, secrets)
    const isOn = async (user: UserInfo) => Boolean(await factors.get(factorIdOf(user)))
    const challenge = identity.guardSignIn(
      'totp',
      async ({ user, isMultiFactor }) => {
        if (isMultiFactor || !(await isOn(user))) return
        return { message: 'Enter the code from your authenticator app', continueAt: SIGN_IN_PAGE }
      },
      { isOn, isRight: (user, code) => codes.use(user, code) },
    )
    const dependencies = { ...repository, identity, challenge, totp, codes, secrets }
    const setUp = setUpUseCases(platform, dependencies)
    const useCases = totpUseCases(platform, dependencies)
    events.subscribe<{ id: string }>('user.password-reset', 'remove-stale-totp', ({ data }) =>
      useCases.removeStale(data.id),
    )
    identity.pages.addAccountSection({
      view: 'totp/section',
      load: async (actor) => ({
        ...(await useCases.status(actor, {})),
        ownsEmail: (await identity.find({ id: actor.id }))?.ownsEmail,
      }),
    })

    return {
      routes: [...totpRoutes(identity, setUp, useCases), ...totpPages(config, identity, setUp, useCases)],
      commands: { totp: totpCommand(identity, useCases) },
      serve: secrets.reencryptAll,
    }
  },
})
