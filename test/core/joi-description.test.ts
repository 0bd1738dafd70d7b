import Joi from 'joi'
import { describe as describeSchema } from '../../src/platform/core/use-case/joi-description.js'
import { comparable, pageOf, resource } from '../../src/platform/core/use-case/schemas.js'

const comment = Joi.object({ text: Joi.string(), replies: Joi.array().items(Joi.link('#comment')) }).id(
  'comment',
)

test.each([
  ['an object with any keys', Joi.object()],
  ['an object with no keys', Joi.object({})],
  ['a page', pageOf('notes', resource('note', { id: Joi.string(), at: { day: Joi.date() } }))],
  ['a recursive schema', Joi.object({ first: comment }).required()],
  ['a range filter', Joi.object({ price: comparable(Joi.number()) })],
  [
    'keys that refer to each other',
    Joi.object({ to: Joi.number().min(Joi.ref('from')), from: Joi.number() })
      .with('to', 'from')
      .pattern(/^x-/, Joi.string())
      .meta({ isPage: true }),
  ],
])('%s is described as Joi describes it', (_, schema) => {
  const [ours, joi] = [describeSchema(schema), schema.describe()]
  expect(ours).toEqual(joi)
  expect(Object.keys(ours.keys ?? {})).toEqual(Object.keys(joi.keys ?? {}))
})

test("a resource's fields are required, unless they say otherwise or have an id", () => {
  const fields = {
    a: Joi.string(),
    b: Joi.string().optional(),
    c: Joi.forbidden(),
    d: { e: Joi.string() },
    f: comment,
  }
  const { error } = resource('note', fields).validate({}, { abortEarly: false })
  expect(error.details.map(({ message }) => message)).toEqual(['"a" is required', '"d" is required'])
})
