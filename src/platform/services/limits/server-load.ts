import { currentCall } from '../../core/async/call-context.js'
import { backlogMs } from '../../core/async/time-slices.js'
import type { Config } from '../../core/config/settings.js'
import { busy } from '../../core/errors/app-error.js'
import type { Logger } from '../../core/log/logger.js'
import type { Metrics } from '../metrics/metrics.js'
import { createSendBufferLimit } from './send-buffer-limit.js'

const SAMPLE_MS = 50

export type StreamKind = 'sse' | 'websocket'

export type ServerLoad = ReturnType<typeof createServerLoad>

export function createServerLoad({ MAX_IN_FLIGHT, MAX_STREAMS, MAX_EVENT_LOOP_LAG_MS }: Config) {
  const streams = new Map<() => void, StreamKind>()
  let sampledAt = performance.now()
  let lag = 0
  let lagging = false

  // Overload takes two late samples in a row, because a single pause may be harmless, such as loading a package.
  const sampler = setInterval(() => {
    const now = performance.now()
    const before = lag
    lag = Math.max(0, now - sampledAt - SAMPLE_MS)
    lagging = Math.min(lag, before) > MAX_EVENT_LOOP_LAG_MS
    sampledAt = now
  }, SAMPLE_MS).unref()

  return {
    phase: 'serving' as 'serving' | 'draining' | 'closing',
    inFlight: 0,
    lagSeconds: () => lag / 1000,
    trackSendBuffer: createSendBufferLimit(),

    admit(): void {
      // Time slicing keeps the event loop responsive, so overload from one caller shows as a backlog, and not as lag.
      const caller = currentCall.getStore()?.caller ?? ''
      if (lagging || backlogMs(caller) > 2 * MAX_EVENT_LOOP_LAG_MS)
        throw busy(`Overloaded: work is running over ${MAX_EVENT_LOOP_LAG_MS} ms late`)
      if (this.inFlight >= MAX_IN_FLIGHT) throw busy(`Overloaded: ${MAX_IN_FLIGHT} requests are in flight`)
    },

    admitStream(): void {
      if (this.phase === 'closing') throw busy('The service is stopping')
      if (streams.size >= MAX_STREAMS) throw busy(`Overloaded: ${MAX_STREAMS} streams are open`)
    },

    /** `end` is called at shutdown. Returns the function to call when the stream has closed. */
    addStream(kind: StreamKind, end: () => void): () => void {
      streams.set(end, kind)
      return () => streams.delete(end)
    },
    countStreams: (kind: StreamKind) => [...streams.values()].filter((each) => each === kind).length,
    endStreams: () => streams.forEach((_, end) => end()),

    close: () => clearInterval(sampler),
  }
}

/** A stream's client is dropped when more than this waits to be sent to it. */
export const MAX_SEND_BUFFER_BYTES = 4 * 1024 * 1024

export function registerLoadMetrics(metrics: Metrics, load: ServerLoad, log: Logger): void {
  metrics.watch({
    name: 'open_streams',
    help: 'Open streams',
    label: 'kind',
    read: () => ({ sse: load.countStreams('sse'), websocket: load.countStreams('websocket') }),
  })
  metrics.watch({
    name: 'http_requests_in_flight',
    help: 'Requests being handled',
    read: () => load.inFlight,
  })
  metrics.watch({
    name: 'event_loop_lag_seconds',
    help: 'Event-loop lag, as used for load shedding',
    read: load.lagSeconds,
  })
  metrics.watch({
    name: 'log_lines_dropped_total',
    help: 'Log lines dropped because the output was read too slowly',
    read: log.dropped,
  })
}
