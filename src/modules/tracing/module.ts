import { defineModule, Joi, product, type Observer } from '../../platform/index.js'
import type { Tracing } from './infrastructure/exporter.js'

/** Sends spans to an OpenTelemetry collector. With no endpoint, none of it is loaded. */
export default defineModule({
  settings: {
    OTEL_EXPORTER_OTLP_ENDPOINT: Joi.string<string | undefined>()
      .uri({ scheme: ['http', 'https'] })
      .description('Turns on tracing. Spans go to /v1/traces there'),
    OTEL_EXPORTER_OTLP_HEADERS: Joi.string<string | undefined>()
      .pattern(/^\s*[\w-]+=[^,]*(,\s*[\w-]+=[^,]*)*$/)
      .message('{#label} must be name=value pairs, separated by commas')
      .description("For the collector's key"),
    OTEL_SERVICE_NAME: Joi.string().default(product.name),
    OTEL_TRACES_SAMPLER_ARG: Joi.number()
      .min(0)
      .max(1)
      .default(1)
      .description('The share of new traces to record'),
  },

  setup({ settings, log }) {
    const endpoint = settings.OTEL_EXPORTER_OTLP_ENDPOINT
    if (!endpoint) return {}

    let tracing: Tracing | undefined
    const observer: Observer = (activity, work) => (tracing ? tracing.observer(activity, work) : work())

    return {
      observer,
      async start() {
        const { startTracing } = await import('./infrastructure/exporter.js')
        tracing = startTracing(log, {
          endpoint,
          headers: settings.OTEL_EXPORTER_OTLP_HEADERS,
          serviceName: settings.OTEL_SERVICE_NAME,
          share: settings.OTEL_TRACES_SAMPLER_ARG,
        })
      },
      stop: () => tracing?.stop(),
    }
  },
})
