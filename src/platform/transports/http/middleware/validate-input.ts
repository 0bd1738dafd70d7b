import { AppError, invalid, type FieldError } from '../../../core/errors/app-error.js'
import type { Text } from '../../../core/messages/message.js'
import { validator } from '../../../core/use-case/validate.js'
import { textInputValidator } from '../request/validate-text-input.js'
import type { Context, HttpMiddleware } from '../routes/context.js'
import type { Route } from '../routes/route.js'

type Check = [part: 'params' | 'query' | 'body', run: (ctx: Context) => unknown]

export function validateInput({ method, params, query, body, unknownKeys }: Route): HttpMiddleware {
  const checks: Check[] = []
  if (params) {
    const check = textInputValidator(params)
    checks.push(['params', ({ state }) => check(state.params)])
  }
  if (query) {
    // Unknown query parameters are dropped, not rejected, because links often gain tracking parameters.
    const check = textInputValidator(query, { unknownKeys: 'drop' })
    checks.push(['query', ({ request }) => check(request.query)])
  }
  if (body) {
    const form = textInputValidator(body, { unknownKeys, keepsEmpty: method === 'PATCH' })
    const json = validator(body, { unknownKeys })
    checks.push(['body', ({ state }) => (state.isForm ? form : json)(state.body)])
  }

  return function validateInput(ctx, next) {
    const errors: FieldError<Text>[] = []
    const waiting: Promise<unknown>[] = []
    const collect = (error: unknown) => {
      if (!(error instanceof AppError && error.errors && error.code === 'VALIDATION_FAILED')) throw error
      errors.push(...(error.translatable.errors ?? []))
    }
    const finish = () => (errors.length > 0 ? Promise.reject(invalid(...errors)) : next())

    for (const [part, run] of checks) {
      try {
        const value = run(ctx)
        const save = (valid: unknown) => {
          ctx.state[part] = valid
        }
        if (value instanceof Promise) waiting.push(value.then(save, collect))
        else save(value)
      } catch (error) {
        collect(error)
      }
    }
    return waiting.length > 0 ? Promise.all(waiting).then(finish) : finish()
  }
}
