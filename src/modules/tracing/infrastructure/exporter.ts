import { AsyncResource } from 'node:async_hooks'
import { OTLPTraceExporter } from '@opentelemetry/exporter-trace-otlp-http'
import { resourceFromAttributes } from '@opentelemetry/resources'
import * as sdk from '@opentelemetry/sdk-trace'
import { timeout, type Platform } from '../../../platform/index.js'
import type { Options } from './options.js'
import { spanObserver } from './spans.js'

/** If the collector is down, the library would otherwise delay shutdown by eight seconds. */
const SHUTDOWN_TIMEOUT_MS = 500

export type Tracing = ReturnType<typeof startTracing>

function createSampler({ sampler, ratio }: Options): sdk.Sampler {
  let root: sdk.Sampler = new sdk.TraceIdRatioBasedSampler(ratio)
  if (sampler.endsWith('always_on')) root = new sdk.AlwaysOnSampler()
  if (sampler.endsWith('always_off')) root = new sdk.AlwaysOffSampler()
  return sampler.startsWith('parentbased_') ? new sdk.ParentBasedSampler({ root }) : root
}

/** Logs one warning for each outage. The SDK reports failures only to a handler that the whole process shares. */
function withWarnings(exporter: sdk.SpanExporter, log: Platform['log']): sdk.SpanExporter {
  let isFailing = false
  // Bound, so that the warning does not get the ids of whichever request ended a span.
  const note = AsyncResource.bind((error?: Error) => {
    if (error && !isFailing) log.warn('Spans are dropped: the collector does not take them', { error })
    isFailing = error !== undefined
  })
  return {
    export(spans, done) {
      exporter.export(spans, (result) => {
        note(result.error)
        done(result)
      })
    },
    shutdown: () => exporter.shutdown(),
  }
}

/** Nothing is registered globally, so a process may run several apps. */
export function startTracing(log: Platform['log'], options: Options) {
  const { url, headers, resource } = options
  const exporter = withWarnings(new OTLPTraceExporter({ url, headers }), log)
  const provider = new sdk.TracerProvider({
    resource: resourceFromAttributes(resource),
    sampler: createSampler(options),
    spanLimits: { attributeValueLengthLimit: 500 },
    spanProcessors: [
      new sdk.BatchSpanProcessor({ exporter, maxQueueSize: 4096, scheduledDelayMillis: 1000 }),
    ],
  })

  return {
    observer: spanObserver(provider.getTracer('shallot'), log),
    stop: () => timeout(SHUTDOWN_TIMEOUT_MS, () => provider.shutdown()).catch(() => undefined),
  }
}
