import { AppError, invalid, Joi, msg, text, time, validate } from '../../src/index.js'
import { fill } from '../../src/platform/core/messages/message.js'
import { fc } from '../support/property.js'

test('a value that looks like a placeholder or a replacement pattern stays text', () => {
  expect(fill('{a} {b} {constructor}', { a: '{b}', b: '$&' })).toBe('{b} $& {constructor}')
  fc.assert(
    fc.property(fc.string(), fc.string(), (a, b) => {
      expect(`${msg('<{a}|{b}>', { a, b: msg('{a}', { a: b }) })}`).toBe(`<${a}|${b}>`)
    }),
  )
})

test('an error is plain English for programs, and keeps its values for pages', () => {
  const errors = [{ field: 'seats', message: msg('Only {count} are left', { count: 2 }) }]
  const error = new AppError('CONFLICT', msg('{title} is full', { title: 'A' }), { errors })
  expect([error.message, error.errors]).toEqual([
    'A is full',
    [{ field: 'seats', message: 'Only 2 are left' }],
  ])
  expect(error.translatable.message).toMatchObject({ key: '{title} is full', values: { title: 'A' } })
  expect(
    invalid({ field: 'endsAt', message: 'endsAt is too early' }).translatable.errors[0].message,
  ).toMatchObject({
    key: '{field} is too early',
    values: { field: 'endsAt' },
  })
})

test.each([
  [text(5, 2), 'a', '{field} length must be at least {limit} characters long'],
  [text(5), 'a'.repeat(5000), '{field} length must be less than or equal to {limit} characters long'],
  [Joi.valid('a', 'b'), 'c', '{field} must be one of {values}'],
  [Joi.number().min(0.5), 0, '{field} must be greater than or equal to {limit}'],
  [Joi.number().multiple(3), 1, '{field} must be a multiple of {limit}'],
  [Joi.array().max(1), [1, 2], '{field} must contain less than or equal to {limit} items'],
  [Joi.string().pattern(/^a$/), 'b', '{field} fails to match the required pattern: {pattern}'],
  [Joi.string().max(1).message('{#label} is long'), 'ab', '{field} is long'],
  [Joi.string().max(1).message('Too long'), 'ab', 'Too long'],
])('the error of a schema has a key with placeholders: %#', async (schema, value, key) => {
  const error = await validate(Joi.object({ value: schema }), { value }).catch((error) => error)
  expect(error.translatable.errors[0].message.key).toBe(key)
})

test.each([
  [time(), 'such as 2027-03-10 or 2027-03-10T09:30:00Z'],
  [Joi.string().email(), 'such as ann@example.com'],
  [Joi.string().uri({ scheme: ['https'] }), 'such as https://example.com'],
])('the API gives an example of a format: %#', async (schema, example) => {
  const error = await validate(Joi.object({ value: schema }), { value: 'soon' }).catch((error) => error)
  expect(error.errors[0].message).toContain(example)
})
