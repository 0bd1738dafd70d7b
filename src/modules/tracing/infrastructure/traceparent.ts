import { isSpanContextValid, type SpanContext } from '@opentelemetry/api'

/** W3C Trace Context. A later version may add fields, and version 00 may not. */
const HEADER = /^(?!ff)(?!00.{54})[\da-f]{2}-([\da-f]{32})-([\da-f]{16})-([\da-f]{2})(?:-|$)/

export function parseTraceparent(header = ''): SpanContext | undefined {
  const [, traceId = '', spanId = '', flags = ''] = HEADER.exec(header) ?? []
  const context = { traceId, spanId, traceFlags: parseInt(flags, 16), isRemote: true }
  return isSpanContextValid(context) ? context : undefined
}

export const toTraceparent = ({ traceId, spanId, traceFlags }: SpanContext) =>
  `00-${traceId}-${spanId}-${traceFlags.toString(16).padStart(2, '0')}`
