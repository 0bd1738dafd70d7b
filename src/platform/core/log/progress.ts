import type { Logger } from './logger.js'

const EVERY_MS = 2000

export type ReportProgress = (fields: Record<string, unknown>) => void

/**
 * Runs `work`, and logs `message` every two seconds until it ends, so that a long startup does not look like a hang.
 * Work that blocks the event loop must call `report` now and then, since no timer fires meanwhile.
 */
export async function withProgress<T>(
  log: Logger,
  message: string,
  work: (report: ReportProgress) => T,
): Promise<Awaited<T>> {
  const startedAt = performance.now()
  let loggedAt = startedAt
  let latest = {}

  function report(fields = latest): void {
    latest = fields
    if (performance.now() - loggedAt < EVERY_MS) return
    loggedAt = performance.now()
    log.info(message, { ...fields, seconds: Math.round((loggedAt - startedAt) / 1000) })
    log.flushSync()
  }

  const timer = setInterval(report, EVERY_MS / 4).unref()
  try {
    return await work(report)
  } finally {
    clearInterval(timer)
  }
}
