import { ignore, validate, type AppError } from '../../../platform/index.js'
import type { IdentityRepository } from '../domain/ports.js'
import type { Accounts } from './accounts.js'
import { newEmail } from './schemas.js'
import { refuseWeakPassword } from './weak-passwords.js'

interface Dependencies {
  repository: IdentityRepository
  accounts: Accounts
}

/** Creates the admin of `ADMIN_EMAIL` and `ADMIN_PASSWORD`, if those are set and there is no admin yet. */
export async function createFirstAdmin(
  { ADMIN_EMAIL, ADMIN_PASSWORD: password }: { ADMIN_EMAIL?: string; ADMIN_PASSWORD?: string },
  { repository, accounts }: Dependencies,
): Promise<void> {
  if (!ADMIN_EMAIL && !password) return
  if (!password) throw new Error('ADMIN_PASSWORD is required when ADMIN_EMAIL is set')
  if (!ADMIN_EMAIL) throw new Error('ADMIN_EMAIL is required when ADMIN_PASSWORD is set')
  if (await repository.accounts.findOne({ role: 'admin' })) return

  // An existing account is never made an admin: whoever registered that email address may not be the operator.
  const email = await validate(newEmail.label('ADMIN_EMAIL'), ADMIN_EMAIL)
  if (await repository.byEmail(email)) return
  await refuseWeakPassword(password, email, 'ADMIN_PASSWORD').catch((error: AppError) => {
    throw new Error(error.errors?.[0]?.message ?? error.message)
  })
  await accounts.create({ email, password, name: 'Admin' }, 'admin').catch(ignore('CONFLICT'))
}
