import { Joi } from '../../../platform/index.js'

const text = () => Joi.string<string | undefined>()

const headers = () =>
  text()
    .pattern(/^\s*[\w-]+=[^,]*(,\s*[\w-]+=[^,]*)*$/)
    .message('{#label} must be name=value pairs, separated by commas')

/**
 * Most are validated later, because OpenTelemetry requires an invalid value to log a warning instead of failing
 * startup.
 */
export const settings = {
  OTEL_EXPORTER_OTLP_ENDPOINT: text()
    .uri({ scheme: ['http', 'https'] })
    .description('Turns on tracing. Spans are sent to /v1/traces under this URL'),
  OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: text().description('Turns on tracing. Spans go to exactly this URL'),
  OTEL_EXPORTER_OTLP_HEADERS: headers().description(
    'Headers to send to the collector, such as its API key, as name=value pairs',
  ),
  OTEL_EXPORTER_OTLP_TRACES_HEADERS: headers().description('More headers, which override the general ones'),
  OTEL_EXPORTER_OTLP_PROTOCOL: text().description('Only http/json is supported'),
  OTEL_EXPORTER_OTLP_TRACES_PROTOCOL: text().description('Overrides the general protocol'),
  OTEL_SDK_DISABLED: text().description('true turns tracing off'),
  OTEL_TRACES_EXPORTER: text().description('otlp turns tracing on, and none turns it off'),
  OTEL_SERVICE_NAME: text().description("By default, the product's name"),
  OTEL_RESOURCE_ATTRIBUTES: text().description('key=value pairs that describe this service'),
  OTEL_TRACES_SAMPLER: Joi.string().default('parentbased_traceidratio').description('Which traces to record'),
  OTEL_TRACES_SAMPLER_ARG: Joi.string()
    .default('1')
    .description('The fraction of traces to record, from 0 to 1'),
}

export type Settings = Record<keyof typeof settings, string | undefined>
