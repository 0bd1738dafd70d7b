import { Joi } from '../../../platform/index.js'

const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1\])$/

/** Over plain HTTP, anyone on the network could read the client secret or forge a sign-in. */
const secureUrl = () =>
  Joi.string<string | undefined>().custom((text: string, { message }) => {
    const url = URL.parse(text)
    const isSafe = url?.protocol === 'https:' || (url?.protocol === 'http:' && LOOPBACK.test(url.hostname))
    return isSafe ? text : message({ custom: '{#label} must be an https URL, or http on loopback' })
  })

/** Apple posts its callback from another site, has no `profile` scope, and takes a signed token as the client secret. */
const refuseApple: Joi.CustomValidator<string> = (text, { message }) =>
  URL.parse(text)?.hostname.endsWith('.apple.com')
    ? message({ custom: '{#label} names Apple, and Sign in with Apple is not supported' })
    : text

const optional = () => Joi.string<string | undefined>()

const requiredWith = (other: string) =>
  optional()
    .when(other, { is: Joi.exist(), then: Joi.required() })
    .messages({ 'any.required': `{#label} is required when ${other} is set` })

export const settings = {
  OIDC_ISSUER: secureUrl()
    .custom(refuseApple)
    .description('The issuer URL of an OpenID Connect provider. Turns on single sign-on'),
  OIDC_CLIENT_ID: requiredWith('OIDC_ISSUER'),
  OIDC_CLIENT_SECRET: requiredWith('OIDC_ISSUER'),
  OIDC_LABEL: Joi.string()
    .max(50)
    .default('single sign-on')
    .description('The name on the "Continue with …" button'),
  GOOGLE_CLIENT_ID: optional().description('Turns on sign-in with Google'),
  GOOGLE_CLIENT_SECRET: requiredWith('GOOGLE_CLIENT_ID'),
  GITHUB_CLIENT_ID: optional().description('Turns on sign-in with GitHub'),
  GITHUB_CLIENT_SECRET: requiredWith('GITHUB_CLIENT_ID'),
  GITHUB_BASE_URL: secureUrl().description('The URL of a GitHub Enterprise Server'),
}

export type Settings = Record<keyof typeof settings, string | undefined>
