import Joi from 'joi'
import { StartError } from '../errors/start-error.js'
import { settings, type Config } from './settings.js'

type Environment = Record<string, string | undefined>

const schema = Joi.object<Config>(settings)
  .with('ADMIN_EMAIL', 'ADMIN_PASSWORD')
  .with('ADMIN_PASSWORD', 'ADMIN_EMAIL')
  .messages({ 'object.with': '{#peer} is required when {#main} is set' })

/** Checks settings. Earlier sources win, and an empty value counts as unset. */
export function loadConfig(...sources: Environment[]): Config {
  const given = Object.keys(settings).map((name) => [
    name,
    sources.map((source) => source[name]).find((value) => value?.trim()),
  ])
  const result = schema.validate(Object.fromEntries(given), {
    abortEarly: false,
    errors: { wrap: { label: false } },
  })
  if (!result.error) return result.value
  const bySetting = new Map(result.error.details.map(({ path, message }) => [path[0] ?? message, message]))
  throw new StartError([...bySetting.values()].join('\n'))
}
