import type Joi from 'joi'
import { AppError, invalid, type FieldError } from '../../errors/app-error.js'
import { keysOf } from '../../use-case/schemas.js'
import { validate } from '../../use-case/validate.js'
import type { HttpMiddleware } from '../context.js'
import type { Route } from '../route.js'

/** Replaces the params, query and body in `ctx.state` with their valid values. */
export function validateInput({ params, query, body, unknownKeys }: Route): HttpMiddleware {
  const [queryLists, bodyLists] = [listsOf(query), listsOf(body)]

  const check: HttpMiddleware = async (ctx, next) => {
    const { state } = ctx
    const errors: FieldError[] = []
    const collect = (error: unknown) => {
      if (!(error instanceof AppError && error.code === 'VALIDATION_FAILED')) throw error
      errors.push(...(error.errors ?? []))
    }

    if (params) state.params = await validate(params, state.params, { convert: true }).catch(collect)
    if (query) {
      // Links pick up tracking tags, so unknown parameters are no mistake.
      const given = withLists(ctx.query, queryLists)
      state.query = await validate(query, given, { convert: true, unknownKeys: 'drop' }).catch(collect)
    }
    if (body) {
      const given = state.isForm ? withLists(state.body as object, bodyLists) : state.body
      state.body = await validate(body, given, { convert: state.isForm, unknownKeys }).catch(collect)
    }
    if (errors.length > 0) throw invalid(...errors)
    return next()
  }

  return function validateInput(ctx, next) {
    ctx.state.params = ctx.state.match?.params
    return params || query || body ? check(ctx, next) : next()
  }
}

const listsOf = (schema?: Joi.Schema) =>
  keysOf(schema).flatMap(({ key, schema }) => (schema.type === 'array' ? [key] : []))

/** `tag=a` and `tag=a&tag=b` are both lists, but only the schema can tell. */
function withLists(values: object = {}, lists: string[]): object {
  const result: Record<string, unknown> = { ...values }
  for (const key of lists) if (typeof result[key] === 'string') result[key] = [result[key]]
  return result
}
