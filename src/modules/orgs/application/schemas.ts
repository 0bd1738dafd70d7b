import { id, Joi, resource, text } from '../../../platform/index.js'

export const name = text(100).trim().prefs({ convert: true }).required()
/** A stored role. It may be one that no module defines any longer. */
export const role = Joi.string().description('member, admin, owner, or a role that the service defines')
export const orgOutput = resource('org', {
  id,
  name,
  timeZone: Joi.string(),
  requireTwoFactor: Joi.boolean(),
  role: role.description("The caller's role in it"),
})
