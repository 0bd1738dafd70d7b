import { choice, Joi, pageOf, resource, text, time, type Platform } from '../../../platform/index.js'
import type { User } from '../domain/user.js'
import { normalizeEmail } from './normalize-email.js'

/** Ignores case and surrounding spaces, so an email address finds the same account however it is typed. */
export const email = Joi.string()
  .trim()
  .lowercase()
  .normalize()
  .email({ tlds: false, minDomainSegments: 1 })
  .prefs({ convert: true })
  .required()

/** For an email address that will be stored. Converts it to its normalised spelling. */
export const newEmail = email.custom((typed: string, { error }) => {
  const mailbox = normalizeEmail(typed)
  return mailbox && !email.validate(mailbox).error ? mailbox : error('string.email')
})

export const password = text(256, 8).required()
export const name = text(100).trim().prefs({ convert: true }).required()

/** A password or token that is only compared, so the rules for a new password do not apply. */
export const secret = Joi.string().max(1024).required()

export const code = Joi.string()
  .max(100)
  .allow('')
  .description('A code of your second factor. Required if you have one')
export const notice = resource('notice', { message: Joi.string() })

export type UserSchemas = ReturnType<typeof createUserSchemas>

/** The schemas that include a role. They are built during setup, because other modules can add roles. */
export function createUserSchemas({ roles }: Platform['auth']) {
  const role = choice(roles).required()
  const user = resource<User>('user', {
    id: Joi.string(),
    email: Joi.string(),
    name,
    role,
    emailVerified: Joi.boolean(),
    suspended: Joi.boolean().optional().description('Missing if the user has never been suspended'),
    locale: Joi.string().optional().description('Missing until the user chooses one'),
    timeZone: Joi.string().optional().description('Missing until the user chooses one'),
    createdAt: time(),
  })
  const session = resource('session', {
    user,
    accessToken: Joi.string(),
    refreshToken: Joi.string(),
    expiresIn: Joi.number().integer().description('Seconds until the access token expires'),
  })
  return { role, user, users: pageOf('users', user), session }
}
