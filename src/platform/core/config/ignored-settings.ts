import { StartupError } from '../errors/startup-error.js'
import { environmentOf } from './load.js'
import type { Config } from './settings.js'

interface OtherNames {
  setting: keyof Config
  others: string[]
  /** General names, which mean this setting only if their value matches. */
  general?: { names: string[]; value: RegExp }
  otherwise: string
  losesData?: boolean
}

/**
 * The names that other services and hosting add-ons use for our settings. None is obeyed, since that could point an
 * existing deployment at another database.
 */
const OTHER_NAMES: OtherNames[] = [
  {
    setting: 'MONGODB_URL',
    others: ['MONGODB_URI', 'MONGO_URL', 'MONGO_URI', 'MONGODB_CONNECTION_STRING'],
    general: { names: ['DATABASE_URL', 'DATABASE_URI', 'DB_URL', 'DB_URI'], value: /^\s*mongodb(\+srv)?:/i },
    otherwise: 'data is kept in DATA_DIR, from where backup and restore can move it',
    losesData: true,
  },
  {
    setting: 'SMTP_URL',
    others: ['SMTP_URI', 'SMTP_HOST'],
    general: { names: ['MAIL_URL'], value: /^\s*smtps?:/i },
    otherwise: 'email is not sent',
    losesData: true,
  },
  {
    setting: 'REDIS_URL',
    others: ['REDIS_URI', 'REDIS_TLS_URL', 'REDISCLOUD_URL', 'REDIS_HOST'],
    otherwise: 'instances share nothing',
  },
  {
    setting: 'S3_BUCKET',
    others: ['AWS_S3_BUCKET', 'AWS_BUCKET', 'S3_BUCKET_NAME', 'BUCKET_NAME'],
    otherwise: 'files are kept with the database',
  },
]

/** The variables that are set in place of one of our settings, and that no module declares. */
function misnamed(config: Config, declared: string[]) {
  const environment = environmentOf(config)
  return OTHER_NAMES.flatMap(({ setting, others, general, otherwise, losesData }) => {
    if (config[setting] || environment.isSet(setting)) return []
    const name = [
      ...others.filter((other) => environment.isSet(other)),
      ...(general?.names.filter((other) => general.value.test(environment.variable(other) ?? '')) ?? []),
    ].find((other) => !declared.includes(other))
    if (!name) return []
    return {
      name,
      losesData,
      message: `${name} is ignored: the setting is ${setting}. Without it, ${otherwise}`,
    }
  })
}

/** Throws if ignoring a variable would put data in the wrong place, lose email, or use the wrong secret. */
export function refuseIgnoredSettings(config: Config, declared: string[]): void {
  const isGiven = (name: string) => environmentOf(config).variable(name) !== undefined
  const errors = [
    ...misnamed(config, declared)
      .filter(({ losesData }) => losesData)
      .map(
        ({ name, message }) => `${message}. Set that, or unset ${name} if it is not meant for this service`,
      ),
    ...declared
      .filter((name) => isGiven(name) && isGiven(`${name}_FILE`) && !declared.includes(`${name}_FILE`))
      .map((name) => `${name} and ${name}_FILE are both set. Unset one of them`),
  ]
  if (errors.length > 0) throw new StartupError(errors.join('\n'))
}

export function configWarnings(config: Config, declared: string[]): string[] {
  const found = misnamed(config, declared)
  const warnings = found.map(({ message }) => message)

  const isKnown = (name: string) =>
    declared.includes(name.replace(/_FILE$/, '')) ||
    declared.includes(name) ||
    name.startsWith('COMPOSE_') ||
    found.some((other) => other.name === name)
  const unread = environmentOf(config)
    .namesInFile()
    .filter((name) => !isKnown(name))
  if (unread.length > 0)
    warnings.push(`.env sets ${unread.join(', ')}, which no enabled module declares in its settings`)
  return warnings
}
