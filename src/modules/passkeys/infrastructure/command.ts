import { AppError, notFound } from '../../../platform/index.js'
import type { IdentityApi } from '../../identity/module.js'
import type { UseCases } from '../application/use-cases.js'

/** For an account to which someone else has added a passkey. */
export const passkeysCommand =
  (identity: IdentityApi, { reset }: UseCases) =>
  async ([action, email, ...rest]: string[]): Promise<string> => {
    if (action !== 'reset' || !email || rest.length > 0)
      throw new AppError('BAD_REQUEST', 'Usage: shallot passkeys reset <email>')
    const user = await identity.find({ email })
    if (!user) throw notFound('user')
    const count = await reset(user)
    await identity.endSessions(user.id)
    return `Removed the passkeys of ${user.email}, ${count} in all, and signed them out everywhere`
  }
