import { Joi } from '../../../platform/index.js'

export const settings = {
  ADMIN_EMAIL: Joi.string<string | undefined>()
    .email({ tlds: false, minDomainSegments: 1 })
    .description('The email address of an admin to create at startup, while there is none'),
  ADMIN_PASSWORD: Joi.string<string | undefined>().min(8).max(256).description("That admin's password"),
  SESSION_IDLE_DAYS: Joi.number<number | undefined>()
    .positive()
    .max(3650)
    .description('A session that is not used for this many days ends'),
  JWT_AUDIENCE: Joi.string().max(200).default('shallot').description('The `aud` claim of access tokens'),
}
