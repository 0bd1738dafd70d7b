import { AppError, type Text } from '../../../platform/index.js'
import type { UserInfo } from '../domain/user.js'

/** Returns the reason why this user can't be deleted, or nothing. `next` deletes the account. */
export type DeletionGuard = (user: UserInfo, next: () => Promise<void>) => Promise<Text | void> | Text | void

/** Runs the guards around `remove`, as Koa runs middleware. */
export async function runGuards(
  [guard, ...rest]: DeletionGuard[],
  user: UserInfo,
  remove: () => Promise<void>,
): Promise<void> {
  if (!guard) return remove()
  let removing: Promise<void> | undefined
  const next = () => (removing ??= runGuards(rest, user, remove))
  const reason = await guard(user, next)
  if (reason && !removing) throw new AppError('CONFLICT', reason)
  await next()
}
