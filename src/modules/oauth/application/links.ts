import { AppError, byId, hashOf, ignore, msg, noInput, notFound, useCase } from '../../../platform/index.js'
import type { Actor, Call, Collection, Platform } from '../../../platform/index.js'
import type { User, Users } from '../domain/ports.js'
import type { ProviderUser, Provider } from '../domain/provider.js'
import type { Link, Unlinked } from '../domain/records.js'

const MAX_LINKS = 20

const idOf = ({ issuer, subject }: ProviderUser) => hashOf(JSON.stringify([issuer, subject]))

const unlinkedIdOf = ({ id, ownershipVersion }: User, issuer: string) =>
  hashOf(JSON.stringify([id, ownershipVersion, issuer]))

const nameOf = ({ name }: ProviderUser, email: string) =>
  Array.from(name?.trim() || email.slice(0, email.lastIndexOf('@')))
    .slice(0, 100)
    .join('')

interface Match {
  user: User
  /** True if this sign-in has created the account. */
  isNew?: boolean
}

export type Links = ReturnType<typeof createLinks>

/** Manages the links between users' accounts at providers and their accounts here. */
export function createLinks(
  { locks, log }: Platform,
  { links, unlinked }: { links: Collection<Link>; unlinked: Collection<Unlinked> },
  users: Users,
  providers: Provider[],
) {
  /** Finds the linked user. A link is deleted if its account has been deleted or has changed owner. */
  async function linkedUser(providerUser: ProviderUser): Promise<User | undefined> {
    const link = await links.get(idOf(providerUser))
    if (!link) return undefined
    const user = await users.find({ id: link.userId })
    if (user?.ownershipVersion === link.tenure) return user
    await links.delete(link.id, { userId: link.userId, tenure: link.tenure })
    return undefined
  }

  const add = (
    { id: userId, ownershipVersion }: User,
    { name: provider, address }: Provider,
    providerUser: ProviderUser,
  ) =>
    links.insert({
      id: idOf(providerUser),
      userId,
      tenure: ownershipVersion,
      provider,
      address,
      issuer: providerUser.issuer,
      subject: providerUser.subject,
      email: providerUser.email ?? null,
      createdAt: new Date().toISOString(),
    })

  /** Returns only the links that can be used to sign in, since a provider may have been turned off or replaced. */
  async function linksOf({ id: userId, ownershipVersion }: User): Promise<Link[]> {
    const filters = providers.map(({ name: provider, address }) => ({
      userId,
      tenure: ownershipVersion,
      provider,
      address,
    }))
    return (await links.page(filters, { limit: MAX_LINKS })).items
  }

  async function linkOrCreateUser(
    provider: Provider,
    providerUser: ProviderUser,
    call: Call,
  ): Promise<Match> {
    const { label } = provider
    const { email, emailVerified } = providerUser
    const noEmail = new AppError(
      'NO_ADDRESS',
      msg('{provider} did not provide a valid email address', { provider: label }),
      {
        status: 422,
      },
    )
    if (!email) throw noEmail
    const existing = await users.find({ email }).catch((error: unknown) => {
      throw error instanceof AppError && error.code === 'VALIDATION_FAILED' ? noEmail : error
    })
    if (!existing) {
      const input = { email, emailVerified, name: nameOf(providerUser, email) }
      return {
        user: await users.create(input, call, (user) => add(user, provider, providerUser)),
        isNew: true,
      }
    }

    // Unless both sides have verified the email address, the two accounts may belong to different people.
    // And a provider that the user has unlinked may be one that they no longer trust.
    if (
      !emailVerified ||
      !existing.ownsEmail ||
      (await unlinked.get(unlinkedIdOf(existing, providerUser.issuer)))
    ) {
      const message = msg(
        'That email address already has an account here. Sign in to it, and link {provider} on the account page. If you did not create it, or have no password, use "Forgot your password?" to recover it',
        { provider: label },
      )
      throw new AppError('ADDRESS_TAKEN', message, { status: 409 })
    }
    await add(existing, provider, providerUser)
    log.security('oauth.linked', { userId: existing.id, provider: provider.name })
    return { user: existing }
  }

  return {
    /**
     * Returns the user to sign in. On a first sign-in, it links the account with the same email address, or creates
     * one.
     */
    async userFor(provider: Provider, providerUser: ProviderUser, call: Call): Promise<Match> {
      try {
        const user = await linkedUser(providerUser)
        return user ? { user } : await linkOrCreateUser(provider, providerUser, call)
      } catch (error) {
        // Another tab may have created the link first.
        const user = error instanceof AppError && error.status === 409 && (await linkedUser(providerUser))
        if (!user) throw error
        return { user }
      }
    },

    async link(actor: Actor, provider: Provider, providerUser: ProviderUser): Promise<void> {
      const user = await users.userOf(actor)
      if ((await linksOf(user)).length >= MAX_LINKS) {
        throw new AppError(
          'CONFLICT',
          msg('You have {limit} linked accounts, which is the limit', { limit: MAX_LINKS }),
        )
      }
      if (!(await linkedUser(providerUser))) await add(user, provider, providerUser).catch(ignore('CONFLICT'))
      if ((await linkedUser(providerUser))?.id !== user.id) {
        throw new AppError(
          'CONFLICT',
          msg('That {provider} account is linked to another account here', { provider: provider.label }),
        )
      }
      log.security('oauth.linked', { provider: provider.name })
    },

    list: useCase({
      access: 'session',
      input: noInput,
      run: async (actor) => linksOf(await users.userOf(actor)),
    }),

    unlink: useCase({
      access: 'session',
      input: byId,
      // Without the lock, two requests could each remove one of the last two links, and lock the user out.
      run: (actor, { id }, { signal }) =>
        locks.run(
          `oauth-links:${actor.id}`,
          async () => {
            const user = await users.userOf(actor)
            const all = await linksOf(user)
            const link = all.find((each) => each.id === id)
            if (!link) throw notFound('link')
            if (!user.hasPassword && all.length === 1) {
              throw new AppError('CONFLICT', 'This is your last way to sign in. Set a password first')
            }
            await unlinked.upsert({ id: unlinkedIdOf(user, link.issuer), userId: user.id })
            await links.delete(id)
            log.security('oauth.unlinked', { provider: link.provider })
          },
          signal,
        ),
    }),
  }
}
