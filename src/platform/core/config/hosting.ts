import { StartupError } from '../errors/startup-error.js'
import { environmentOf } from './load.js'
import { DEFAULT_DATA_DIR, type Config } from './settings.js'

/** Set by Heroku, Render, Railway, Fly.io, Cloud Run, Azure App Service, Amazon ECS and Kubernetes. */
const HOSTING_VARIABLES = [
  'DYNO',
  'RENDER',
  'RAILWAY_ENVIRONMENT',
  'RAILWAY_ENVIRONMENT_NAME',
  'FLY_APP_NAME',
  'K_SERVICE',
  'WEBSITE_SITE_NAME',
  'ECS_CONTAINER_METADATA_URI_V4',
  'KUBERNETES_SERVICE_HOST',
]

const hostingVariable = (config: Config) =>
  HOSTING_VARIABLES.find((name) => environmentOf(config).variable(name))

/** A hosting platform replaces the service's own folder at each deploy, and the default `DATA_DIR` is in there. */
export function refuseTemporaryDisk(config: Config): void {
  const sign = hostingVariable(config)
  if (!sign || config.MONGODB_URL || config.NODE_ENV === 'development') return
  if (config.DATA_DIR !== DEFAULT_DATA_DIR) return
  throw new StartupError(
    `${sign} says that this is a hosting platform, where the next deploy would erase ${config.DATA_DIR}. ` +
      'Set MONGODB_URL, or set DATA_DIR to the full path of a folder on a persistent disk',
  )
}

export function hostWarning(config: Config): string | undefined {
  const sign = hostingVariable(config)
  if (!sign || !/^(127\.|localhost$|::1$)/.test(config.HOST)) return undefined
  return `${sign} says that this is a hosting platform, whose router can't reach loopback. Set HOST=0.0.0.0`
}
