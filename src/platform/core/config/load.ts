import Joi from 'joi'
import { messageOf, StartError } from '../errors/start-error.js'
import { Environment, type Source } from './environment.js'
import { settings, type Config } from './settings.js'

/** A config keeps what it was read from under this key, which survives `{ ...config }`. */
const ENVIRONMENT = Symbol('environment')

const schema = Joi.object<Config>(settings)
  .with('ADMIN_EMAIL', 'ADMIN_PASSWORD')
  .with('ADMIN_PASSWORD', 'ADMIN_EMAIL')
  .messages({ 'object.with': '{#peer} is required when {#main} is set' })

/** Checks settings. Earlier sources win, and an empty value counts as unset. */
export function loadConfig(...sources: Source[]): Config {
  const environment = new Environment(sources)
  const given: Source = {}
  const complaints = new Map<unknown, string>()
  for (const name of Object.keys(settings)) {
    try {
      given[name] = environment.setting(name)
    } catch (error) {
      complaints.set(name, messageOf(error))
    }
  }

  const result = schema.validate(given, { abortEarly: false, errors: { wrap: { label: false } } })
  for (const { path, message, context } of result.error?.details ?? []) {
    const name: unknown = path[0] ?? context?.peer
    if (!complaints.has(name)) complaints.set(name, message)
  }
  if (result.error || complaints.size > 0) throw new StartError([...complaints.values()].join('\n'))
  return Object.assign(result.value, { [ENVIRONMENT]: environment })
}

export const environmentOf = (config: Config) =>
  (config as { [ENVIRONMENT]?: Environment })[ENVIRONMENT] ?? new Environment([])
