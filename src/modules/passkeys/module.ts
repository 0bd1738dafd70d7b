import { defineModule, Joi } from '../../platform/index.js'
import identityModule from '../identity/module.js'
import { createChallenges } from './application/challenges.js'
import { signInUseCases } from './application/sign-in.js'
import { passkeyUseCases } from './application/use-cases.js'
import type { StoredPasskey } from './domain/passkey.js'
import { androidOrigins } from './infrastructure/android.js'
import { passkeysCommand } from './infrastructure/command.js'
import { passkeyPages } from './infrastructure/pages.js'
import { passkeyRoutes } from './infrastructure/routes.js'
import { createWebAuthn } from './infrastructure/webauthn.js'

/** Passkeys: signing in with WebAuthn and no password. */
export default defineModule({
  needs: { identity: identityModule },
  settings: {
    PASSKEYS_RP_ID: Joi.string<string | undefined>()
      .lowercase()
      .domain({ tlds: false, minDomainSegments: 1 })
      .description("The domain that passkeys are tied to. By default it is PUBLIC_URL's host name"),
    PASSKEYS_ANDROID_APPS: androidOrigins().description(
      "The SHA-256 fingerprints of your Android apps' signing certificates",
    ),
  },

  setup(platform) {
    const { config, events, settings, store, identity } = platform

    const { hostname } = new URL(config.PUBLIC_URL)
    const rpId = settings.PASSKEYS_RP_ID ?? hostname
    if (!`.${hostname}`.endsWith(`.${rpId}`))
      throw new Error(`PASSKEYS_RP_ID must be ${hostname}, or a domain that it is under`)

    const passkeys = store.collection<StoredPasskey>({
      name: 'passkeys',
      unique: ['credentialHash'],
      indexes: [['userId']],
    })
    events.subscribe<{ id: string }>('user.deleted', 'remove-passkeys', ({ data }) =>
      passkeys.deleteMany({ userId: data.id }),
    )

    const challenges = createChallenges(
      platform,
      store.collection({ name: 'passkey-challenges', expires: 'expiresAt' }),
    )
    const origins = [config.PUBLIC_URL, ...config.CORS_ORIGINS, ...(settings.PASSKEYS_ANDROID_APPS ?? [])]
    const dependencies = { identity, passkeys, challenges, webAuthn: createWebAuthn(rpId, origins) }
    const useCases = passkeyUseCases(platform, dependencies)
    const signIn = signInUseCases(platform, dependencies)
    events.subscribe<{ id: string }>('user.password-reset', 'remove-stale-passkeys', ({ data }) =>
      useCases.removeStale(data.id),
    )
    identity.secondFactors.addMethod(useCases.hasAny)
    identity.pages.addAccountSection({ view: 'passkeys/section', load: (actor) => useCases.list(actor, {}) })
    identity.pages.addSignInView('passkeys/sign-in')

    return {
      routes: [
        ...passkeyRoutes(identity, useCases, signIn),
        ...passkeyPages(config, identity, useCases, signIn),
      ],
      commands: { passkeys: passkeysCommand(identity, useCases) },
    }
  },
})
