import { Joi } from '../../../platform/index.js'

export const settings = {
  SESSION_IDLE_DAYS: Joi.number<number | undefined>()
    .positive()
    .max(3650)
    .description('A session that is not used for this many days ends'),
  JWT_AUDIENCE: Joi.string().max(200).default('shallot').description('The `aud` claim of access tokens'),
}
