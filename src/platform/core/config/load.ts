import Joi from 'joi'
import { messageOf, StartupError } from '../errors/startup-error.js'
import { keysOf } from '../use-case/schemas.js'
import { PATTERN_MESSAGES } from '../use-case/joi-messages.js'
import { Environment, type Source } from './environment.js'
import { settings, type Config } from './settings.js'

/** A config keeps its sources under this key, which survives `{ ...config }`. */
const ENVIRONMENT = Symbol('environment')

/** The error of a `custom` rule, such as one from JSON.parse, may quote the value, which may be a secret. */
const MESSAGES = { ...PATTERN_MESSAGES, 'any.custom': '{{#label}} is not valid' }

const configSchema = Joi.object<Config>(settings)
  .with('S3_ACCESS_KEY_ID', 'S3_SECRET_ACCESS_KEY')
  .with('S3_SECRET_ACCESS_KEY', 'S3_ACCESS_KEY_ID')
  .messages({ 'object.with': '{#peer} is required when {#main} is set' })

/** Reads and validates the platform's settings. Earlier sources win, and an empty value counts as unset. */
export function loadConfig(...sources: Source[]): Config {
  const environment = new Environment(sources)
  const { values, errors } = readSettings(configSchema, environment)
  if (errors.length > 0) throw new StartupError(errors.join('\n'))
  return Object.assign(values, { [ENVIRONMENT]: environment })
}

/** The sources that a config was read from. Modules' settings are read from the same ones. */
export const environmentOf = (config: Config) =>
  (config as { [ENVIRONMENT]?: Environment })[ENVIRONMENT] ?? new Environment([])

/** Returns the values, and one message for each bad setting. No message quotes a value. */
export function readSettings<T>(schema: Joi.ObjectSchema<T>, environment: Environment) {
  const given: Source = {}
  const errors = new Map<unknown, string>()
  for (const { key } of keysOf(schema)) {
    try {
      given[key] = environment.setting(key)
    } catch (error) {
      errors.set(key, messageOf(error))
    }
  }

  const options = { abortEarly: false, errors: { wrap: { label: false as const } }, messages: MESSAGES }
  const result = schema.validate(given, options)
  for (const { path, message, context } of result.error?.details ?? []) {
    const name: unknown = path[0] ?? context?.peer
    if (!errors.has(name)) errors.set(name, message)
  }
  return { values: result.value as T, errors: [...errors.values()] }
}
