import type { Config } from '../../core/config/settings.js'
import type { Load } from '../limits/load.js'
import type { Logger } from '../../core/log/logger.js'

/** Labels come from declarations, never from a request, so their number is bounded. */
export interface Metrics {
  request(method: string, route: string, status: number, seconds: number): void
  error(code: string): void
  cache(result: 'hit' | 'miss'): void
  rateLimited(limit: string): void
  /** Absent when nobody can read the metrics, and then none are collected. */
  scrape?: () => Promise<string>
}

export async function createMetrics(config: Config, load: Load, log: Logger): Promise<Metrics> {
  const nothing = () => undefined
  if (!config.METRICS_TOKEN && config.NODE_ENV !== 'development') {
    return { request: nothing, error: nothing, cache: nothing, rateLimited: nothing }
  }

  const { Registry, Counter, Gauge, Histogram, collectDefaultMetrics } = await import('prom-client')
  const registry = new Registry()
  const registers = [registry]
  collectDefaultMetrics({ register: registry })

  function counter(name: string, help: string, label: string) {
    const metric = new Counter({ name, help, labelNames: [label], registers })
    return (value: string) => metric.inc({ [label]: value })
  }

  const duration = new Histogram({
    name: 'http_request_duration_seconds',
    help: 'Time to answer, by route pattern',
    labelNames: ['method', 'route', 'status'],
    buckets: [0.001, 0.005, 0.025, 0.1, 0.25, 1, 5, 30],
    registers,
  })
  const streams = new Gauge({ name: 'open_streams', help: 'Open streams', labelNames: ['kind'], registers })
  const inFlight = new Gauge({ name: 'http_requests_in_flight', help: 'Requests being handled', registers })
  const lag = new Gauge({ name: 'event_loop_lag_seconds', help: 'The lag that shedding goes by', registers })
  const dropped = new Counter({
    name: 'log_lines_dropped_total',
    help: 'Lines lost to a slow reader',
    registers,
  })

  return {
    request: (method, route, status, seconds) => duration.observe({ method, route, status }, seconds),
    error: counter('errors_total', 'Errors sent to callers, on any transport', 'code'),
    cache: counter('response_cache_requests_total', 'Reads of the response cache', 'result'),
    rateLimited: counter('rate_limit_refusals_total', 'Calls refused by a rate limit', 'limit'),
    scrape() {
      for (const kind of ['sse', 'websocket'] as const) streams.set({ kind }, load.countStreams(kind))
      inFlight.set(load.inFlight)
      lag.set(load.lagSeconds())
      dropped.reset()
      dropped.inc(log.dropped())
      return registry.metrics()
    },
  }
}
