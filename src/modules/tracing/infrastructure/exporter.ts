import { OTLPTraceExporter } from '@opentelemetry/exporter-trace-otlp-http'
import { resourceFromAttributes } from '@opentelemetry/resources'
import { TracerProvider } from '@opentelemetry/sdk-trace'
import { timeout, type Platform } from '../../../platform/index.js'
import type { Options } from './options.js'
import { createSampler } from './sampler.js'
import { createSpanQueue } from './span-queue.js'
import { spanObserver } from './spans.js'

/** If the collector is down, the library would otherwise delay shutdown by eight seconds. */
const SHUTDOWN_TIMEOUT_MS = 500

export type Tracing = ReturnType<typeof startTracing>

/** Nothing is registered globally, so a process may run several apps. */
export function startTracing(log: Platform['log'], { url, headers, resource, sampler, ratio }: Options) {
  const exporter = new OTLPTraceExporter({ url, headers })
  const provider = new TracerProvider({
    resource: resourceFromAttributes(resource),
    sampler: createSampler(sampler, ratio),
    spanLimits: { attributeValueLengthLimit: 500 },
    spanProcessors: [createSpanQueue(exporter, log)],
  })

  return {
    observer: spanObserver(provider.getTracer('shallot'), log),
    stop: () => timeout(SHUTDOWN_TIMEOUT_MS, () => provider.shutdown()).catch(() => undefined),
  }
}
