import { Joi, notFound, validate } from '../../../platform/index.js'
import type { Actor, Call, Role, Store } from '../../../platform/index.js'
import { statusOfNewEmail } from '../domain/ownership.js'
import type { IdentityRepository, Passwords } from '../domain/ports.js'
import { toUserInfo, type Account, type UserInfo } from '../domain/user.js'
import type { AccountSettings } from './account-settings.js'
import type { Accounts } from './accounts.js'
import { code, name, newEmail, password, type UserSchemas } from './schemas.js'
import { requireLiveSession } from './sessions.js'
import type { Guards } from './sign-in-guards.js'
import { rejectApiKey } from './users.js'
import { refuseWeakPassword } from './weak-passwords.js'

export interface UpdateDependencies {
  store: Store
  repository: IdentityRepository
  accounts: Accounts
  passwords: Passwords
  accountSettings: AccountSettings
  guards: Guards
  userSchemas: UserSchemas
  /** Counts the call against the rate limit of identity's own routes. */
  checkRateLimit: (call: Call) => Promise<void>
}

/** Runs in the transaction that creates or changes the account. If it fails, nothing is stored. */
export type Alongside = (user: UserInfo) => Promise<unknown>

export interface Changes {
  name?: string
  role?: Role
  /** Takes effect when the user opens the confirmation link that is sent to it, unless `changeEmailNow` is set. */
  email?: string
  /** Changes the email address at once. The old one is notified, and the new one gets a confirmation link. */
  changeEmailNow?: boolean
  /** With `changeEmailNow`: you know that the new email address is theirs, so it needs no confirmation link. */
  emailVerified?: boolean
  /** Ends all the user's sessions except the actor's own. */
  password?: string
  /** A code of the user's second factor. A user who has one needs it to change their own email address or password. */
  code?: string
}

/** The user as they will be once the changes are stored. `changes.email` must differ from the current one. */
function preview(account: Account, changes: Changes, passwordHash = account.passwordHash): UserInfo {
  const { name = account.name, role = account.role, email, changeEmailNow, emailVerified } = changes
  const emailFields = email && changeEmailNow ? { email, emailStatus: statusOfNewEmail(emailVerified) } : {}
  return toUserInfo({ ...account, name, role, passwordHash, ...emailFields })
}

/** Creates the identity API's `update`. */
export function createUpdateUser(dependencies: UpdateDependencies) {
  const { store, repository, accounts, passwords, accountSettings, userSchemas, checkRateLimit } =
    dependencies
  const changesInput = Joi.object<Changes, true>({
    name: name.optional(),
    role: userSchemas.role.optional(),
    email: newEmail.optional(),
    changeEmailNow: Joi.boolean(),
    emailVerified: Joi.boolean().when('changeEmailNow', { is: true, otherwise: Joi.forbidden() }),
    password: password.optional(),
    code,
  })

  async function getAccount(id: string): Promise<Account> {
    const account = await repository.accounts.get(id)
    if (!account) throw notFound('user')
    return account
  }

  return async function update(
    actor: Actor | null,
    id: string,
    input: Changes,
    call: Call,
    alongside?: Alongside,
  ): Promise<UserInfo> {
    const changes = await validate(changesInput, input)
    const { name, role, password, changeEmailNow, emailVerified = false } = changes
    const isSelf = actor?.id === id && !actor.isDelegated
    const account = isSelf ? (await requireLiveSession(repository, actor)).account : await getAccount(id)
    const email = changes.email === account.email ? undefined : changes.email
    if (password ?? email) {
      rejectApiKey(actor)
      await checkRateLimit(call)
    }
    if (email) await accountSettings.assertEmailAvailable(email)
    if (password) await refuseWeakPassword(password, email ?? account.email)
    if (isSelf && (password ?? email)) await dependencies.guards.checkSecondFactor(account, changes.code)
    const passwordHash = password && (await passwords.hash(password))
    const keptSessionId = isSelf ? actor.sessionId : undefined

    const write = (applyRole?: () => Promise<unknown>) =>
      store.transaction(async () => {
        await alongside?.(preview(account, { ...changes, email }, passwordHash))
        await applyRole?.()
        if (name) await accounts.updateProfile(id, { name })
        const current = password
          ? await accounts.setPassword(account, password, { passwordHash, keptSessionId, call })
          : account
        if (email && changeEmailNow) await accountSettings.changeEmailNow(current, email, emailVerified)
        else if (email) await accountSettings.requestEmailChange(current, email)
      })
    await (role ? accounts.withAccessChange(id, { role }, call, write) : write())
    return toUserInfo(await getAccount(id))
  }
}
