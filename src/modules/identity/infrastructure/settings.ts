import { Joi } from '../../../platform/index.js'

export const settings = {
  SESSION_IDLE_DAYS: Joi.number<number | undefined>()
    .positive()
    .max(3650)
    .description('A session that is not used for this many days ends'),
  JWT_AUDIENCE: Joi.string().max(200).default('shallot').description('The `aud` claim of access tokens'),
  // It has no default, so that an explicit `false` can turn the warning at startup off.
  REFUSE_COMMON_PASSWORDS: Joi.boolean<boolean | undefined>()
    .truthy('1')
    .falsy('0')
    .description('Makes the API and commands refuse common passwords, as the pages always do'),
}
