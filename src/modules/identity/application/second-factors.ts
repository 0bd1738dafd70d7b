import { AppError, type Actor, type Collection, type Platform } from '../../../platform/index.js'
import type { IdentityRepository } from '../domain/ports.js'
import { toUserInfo, type UserInfo } from '../domain/user.js'
import { CACHE_SECONDS } from './accounts.js'
import type { Guards } from './sign-in-guards.js'

/** With `skipped`, the user has a second factor, but this session or API key was obtained without it. */
export type SecondFactorStatus = 'passed' | 'missing' | 'skipped'

type IsOn = (user: UserInfo) => Promise<boolean>
type Keys = Pick<Collection<{ id: string; skippedSecondFactor?: boolean }>, 'get'>

export type SecondFactors = ReturnType<typeof createSecondFactors>

/**
 * There are two kinds. A sign-in guard's, such as an authenticator app, is asked for at every sign-in. A sign-in method
 * that is two factors in itself, such as a passkey, counts only for the sessions that used it.
 */
export function createSecondFactors(
  { caches }: Platform,
  { accounts, sessions }: IdentityRepository,
  guards: Guards,
) {
  const methods: IsOn[] = []
  const requirements: IsOn[] = []
  const keyCollections: Keys[] = []
  const cache = caches.create<SecondFactorStatus>(8 * 1024 * 1024)

  const isAny = async (tests: IsOn[], user: UserInfo) =>
    (await Promise.all(tests.map((test) => test(user)))).includes(true)
  const isSetUp = async (user: UserInfo) =>
    Boolean(await guards.secondFactorOfUser(user)) || isAny(methods, user)

  async function read({ id, sessionId, isDelegated }: Actor): Promise<SecondFactorStatus> {
    const account = await accounts.get(id)
    const user = account && toUserInfo(account)
    if (!user || !(await isSetUp(user))) return 'missing'
    if (isDelegated) {
      const keys = await Promise.all(keyCollections.map((each) => each.get(sessionId)))
      return keys.some((key) => key?.skippedSecondFactor) ? 'skipped' : 'passed'
    }
    const hasPassed =
      (await sessions.get(sessionId))?.isMultiFactor || (await guards.secondFactorOfUser(user))
    return hasPassed ? 'passed' : 'skipped'
  }

  /** Where nothing requires a factor, a password stays enough, so that a user can replace a lost passkey. */
  async function checkChange(actor: Actor, user: UserInfo): Promise<void> {
    if ((await read(actor)) !== 'skipped' || !(await isAny(requirements, user))) return
    throw new AppError('FORBIDDEN', 'Sign in with your passkey to add or remove a second factor', {
      continueAt: '/login?returnTo=/account',
    })
  }

  return {
    read,
    addKeys: (keys: Keys) => void keyCollections.push(keys),

    forModules: {
      /** Whether any module offers one. Ask once every module is set up. */
      isOffered: () => methods.length > 0 || guards.hasSecondFactors(),
      /** Whether this user has one. */
      isSetUp,
      /** Whether the actor's session or personal API key stands on one. It is cached, by the tag `user:<id>`. */
      statusOf: (actor: Actor) =>
        cache.get(actor.sessionId) ??
        cache.load(actor.sessionId, { seconds: CACHE_SECONDS, tags: [`user:${actor.id}`] }, () =>
          read(actor),
        ),
      /** Declares a sign-in method that opens its sessions with `isMultiFactor`. `isOn` says whether a user has it. */
      addMethod: (isOn: IsOn) => void methods.push(isOn),
      /** Declares for which users your module requires one. `checkChange` then protects theirs. */
      addRequirement: (appliesTo: IsOn) => void requirements.push(appliesTo),
      /** Call it before you add or remove a factor. It fails if the session skipped one that is required of the user. */
      checkChange,
      /** Counts the actor's session as opened with such a method. Call it when they have just set that up. */
      markSession: async ({ sessionId }: Actor) =>
        void (await sessions.update(sessionId, { isMultiFactor: true })),
    },
  }
}
