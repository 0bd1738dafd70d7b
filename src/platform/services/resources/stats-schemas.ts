import Joi from 'joi'
import { namesFrom, resource } from '../../core/use-case/schemas.js'

/** The `stats` option of `listing()`. */
export interface StatsOptions<T> {
  /** The name of the result in OpenAPI and GraphQL, such as `invoiceStats`. */
  name: string
  /** The fields that clients can group by, as in `?groupBy=status`. */
  groups?: (keyof T & string)[]
  /** The date fields that clients can group by. These also take `?interval=month`. */
  dates?: (keyof T & string)[]
  /** The number fields that clients can ask for the `sum`, `min` and `max` of. */
  numbers?: (keyof T & string)[]
  /** Those of them that hold whole numbers. A sum that is too large to be exact is then a 422, and is never rounded. */
  exact?: (keyof T & string)[]
}

/** The parameters and the result of a list's totals. */
export function statsSchemas<T>({ name, groups = [], dates = [], numbers = [] }: StatsOptions<T>) {
  const keys = [...groups, ...dates]
  const totals = numbers.length > 0 ? namesFrom(numbers) : Joi.forbidden()
  const parameters = {
    groupBy: keys.length > 0 ? Joi.string().valid(...keys) : Joi.forbidden(),
    interval:
      dates.length > 0
        ? Joi.string()
            .valid('day', 'month', 'year')
            .description(`For ${dates.join(', ')}`)
        : Joi.forbidden(),
    sum: totals,
    min: totals,
    max: totals,
  }

  const byField = resource(
    `${name}Numbers`,
    Object.fromEntries(numbers.map((field) => [field, Joi.number().unsafe().allow(null).optional()])),
  ).optional()
  const row = resource(`${name}Row`, {
    key: Joi.alternatives(Joi.string().allow(''), Joi.number(), Joi.boolean())
      .allow(null)
      .meta({ graphql: 'String' }),
    count: Joi.number().integer(),
    ...(numbers.length > 0 && { sum: byField, min: byField, max: byField }),
  })
  return { parameters, output: resource(name, { items: Joi.array().items(row) }) }
}
