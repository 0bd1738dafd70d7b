import { Joi, resource } from '../../../platform/index.js'

export const password = Joi.string()
  .max(1024)
  .allow('')
  .description('Your password. Required if the account has one')
export const code = Joi.string()
  .max(100)
  .required()
  .description('A code from your authenticator app, or a recovery code')

export const recoveryCodes = resource('recoveryCodes', {
  recoveryCodes: Joi.array()
    .items(Joi.string())
    .description('Each works once, in place of a code. They are shown only now'),
})
