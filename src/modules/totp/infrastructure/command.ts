import { AppError, notFound } from '../../../platform/index.js'
import type { IdentityApi } from '../../identity/module.js'
import type { UseCases } from '../application/use-cases.js'

/** For a user who has lost both their authenticator app and their recovery codes. */
export const totpCommand =
  (identity: IdentityApi, { turnOff }: UseCases) =>
  async ([action, email, ...rest]: string[]): Promise<string> => {
    if (action !== 'reset' || !email || rest.length > 0)
      throw new AppError('BAD_REQUEST', 'Usage: shallot totp reset <email>')
    const user = await identity.find({ email })
    if (!user) throw notFound('user')
    await turnOff(user)
    // The lost device may be signed in.
    await identity.endSessions(user.id)
    return `Turned off two-factor authentication for ${user.email}, and signed them out everywhere`
  }
