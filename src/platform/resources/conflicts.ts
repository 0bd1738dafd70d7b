import { AppError } from '../core/errors/app-error.js'
import type { Message } from '../core/messages/message.js'

/**
 * Returns a handler for `.catch()` that takes a scope's key out of the error for a duplicate value. The store says "code
 * is already taken for this ownerId", but only the scope knows that it has added that field to the unique rule.
 */
export function withoutScopeKey(key: string): (error: unknown) => never {
  function reworded(message: Message): Message {
    const within = String(message.values.within ?? '')
    return message.with({ within: within.replace(`${key} and `, '').replace(` for this ${key}`, '') })
  }

  return (error) => {
    if (!(error instanceof AppError && error.code === 'CONFLICT')) throw error
    const { message, errors } = error.translatable
    throw new AppError('CONFLICT', reworded(message), {
      errors: errors?.map((each) => ({ ...each, message: reworded(each.message) })),
    })
  }
}
