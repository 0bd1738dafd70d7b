import { Joi, resource, text, time } from '../../../platform/index.js'
import { mailboxOf } from './mailbox.js'

/** An address is the same account however it is typed. */
export const email = Joi.string()
  .trim()
  .lowercase()
  .normalize()
  .email({ tlds: false, minDomainSegments: 1 })
  .prefs({ convert: true })
  .required()

/** For an address that is to be stored: its one usual spelling. */
export const newEmail = email.custom((typed: string, { error }) => {
  const mailbox = mailboxOf(typed)
  return mailbox && !email.validate(mailbox).error ? mailbox : error('string.email')
})

export const password = text(256, 8).required()
export const name = text(100).trim().prefs({ convert: true }).required()
export const role = Joi.string().valid('user', 'admin').required()

/** Something to compare, not to keep, so the rules for a new one don't apply. */
export const secret = Joi.string().max(1024).required()

export const userSchema = resource('user', {
  id: Joi.string(),
  email: Joi.string(),
  name,
  role,
  emailVerified: Joi.boolean(),
  createdAt: time(),
})

export const sessionSchema = resource('session', {
  user: userSchema,
  accessToken: Joi.string(),
  refreshToken: Joi.string(),
  expiresIn: Joi.number().integer().description('Seconds until the access token expires'),
})
