import type { Logger } from '../../../core/log/logger.js'

/** The options that the service's guarantees depend on. They override the URL. An option without a value is removed. */
const FIXED: { name: string; value?: string; why: string }[] = [
  { name: 'w', value: 'majority', why: 'an acknowledged write must survive a failover' },
  { name: 'journal', value: 'true', why: 'an acknowledged write must be on disk' },
  { name: 'j', why: 'an acknowledged write must be on disk' },
  { name: 'readPreference', value: 'primary', why: 'a read that lags would be cached as current' },
  { name: 'readPreferenceTags', why: 'only the primary is read' },
  { name: 'maxStalenessSeconds', why: 'only the primary is read' },
  { name: 'serverSelectionTimeoutMS', value: '2000', why: 'an outage must be answered within 5 s' },
  { name: 'heartbeatFrequencyMS', value: '2000', why: 'an outage must be noticed soon' },
  { name: 'timeoutMS', why: 'each operation has a limit of 4 s' },
]

export function withFixedOptions(url: string, log: Logger): string {
  const [base = '', ...query] = url.split('?')
  const userOptions: string[] = []

  // Split by hand, since URL can't parse a list of hosts.
  for (const pair of query.join('?').split('&').filter(Boolean)) {
    const [name = '', value] = pair.split('=')
    const fixed = FIXED.find((option) => option.name.toLowerCase() === name.toLowerCase())
    if (!fixed) userOptions.push(pair)
    else if (value !== fixed.value)
      log.warn(`MONGODB_URL: the option ${fixed.name} is ignored, since ${fixed.why}`)
  }

  const fixedOptions = FIXED.filter(({ value }) => value).map(({ name, value }) => `${name}=${value}`)
  const hasPath = base.split('/').length > 3
  return `${base}${hasPath ? '' : '/'}?${[...userOptions, ...fixedOptions].join('&')}`
}
