import {
  defaultTextMapGetter,
  defaultTextMapSetter,
  ROOT_CONTEXT,
  SpanKind,
  SpanStatusCode,
  trace,
} from '@opentelemetry/api'
import type { Span, SpanContext, SpanOptions, Tracer } from '@opentelemetry/api'
import { W3CTraceContextPropagator } from '@opentelemetry/core'
import {
  AsyncContext,
  AppError,
  type Activity,
  type Observer,
  type Platform,
} from '../../../platform/index.js'

const METHODS = ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS', 'TRACE', 'CONNECT']

interface SpanDescription extends SpanOptions {
  name: string
  /** Without a parent, the span starts a new trace. */
  parent?: SpanContext
}

interface TraceHeaders {
  traceparent?: string
  tracestate?: string
}

const propagator = new W3CTraceContextPropagator()

const remoteContextOf = (headers: TraceHeaders) =>
  trace.getSpanContext(propagator.extract(ROOT_CONTEXT, headers, defaultTextMapGetter))

function headersOf(context: SpanContext): TraceHeaders {
  // Both are present, so that they replace those of an enclosing trace.
  const headers = { traceparent: undefined, tracestate: undefined }
  propagator.inject(trace.setSpanContext(ROOT_CONTEXT, context), headers, defaultTextMapSetter)
  return headers
}

/** Follows OpenTelemetry's semantic conventions for HTTP, databases and messaging. */
function describeSpan(activity: Activity, enclosing?: SpanContext): SpanDescription {
  switch (activity.kind) {
    case 'request': {
      const { method, path, protocol } = activity
      const isKnown = METHODS.includes(method)
      return {
        name: isKnown ? method : 'HTTP',
        kind: SpanKind.SERVER,
        parent: remoteContextOf(activity),
        attributes: {
          'http.request.method': isKnown ? method : '_OTHER',
          'url.path': path,
          'url.scheme': protocol,
        },
      }
    }
    case 'message':
      return {
        name: `message ${activity.path}`,
        kind: SpanKind.SERVER,
        attributes: { 'url.path': activity.path },
      }
    case 'job': {
      const cause = remoteContextOf(activity)
      return {
        name: `process ${activity.name}`,
        kind: SpanKind.CONSUMER,
        links: cause ? [{ context: cause }] : [],
        attributes: {
          'messaging.system': 'shallot',
          'messaging.operation.name': 'process',
          'messaging.operation.type': 'process',
          'messaging.destination.name': activity.name,
          'messaging.message.id': activity.id,
          'shallot.job.attempt': activity.attempt,
        },
      }
    }
    case 'use case':
      return { name: activity.name, parent: enclosing }
    case 'store': {
      const { database, operation, collection } = activity
      return {
        name: collection ? `${operation} ${collection}` : operation,
        kind: SpanKind.CLIENT,
        parent: enclosing,
        attributes: {
          'db.system.name': database,
          'db.operation.name': operation,
          'db.collection.name': collection,
        },
      }
    }
  }
}

function markFailed(span: Span, type: string): void {
  span.setAttribute('error.type', type).setStatus({ code: SpanStatusCode.ERROR })
}

/**
 * Records only the error's type, because its message may contain user input. A use case that rejects a request with a
 * 4xx error is not marked as failed.
 */
function recordError(span: Span, error: unknown, { kind }: Activity): void {
  if (!(error instanceof AppError)) markFailed(span, (error as Error | undefined)?.name ?? '_OTHER')
  else if (error.status >= 500 || kind !== 'use case') markFailed(span, error.code)
  else span.setAttribute('shallot.refusal', error.code)
}

export function spanObserver(tracer: Tracer, { scope }: Platform['log']): Observer {
  const current = new AsyncContext<SpanContext>()

  return async (activity, work) => {
    const { name, parent, ...options } = describeSpan(activity, current.getStore())
    const span = tracer.startSpan(
      name,
      options,
      parent ? trace.setSpanContext(ROOT_CONTEXT, parent) : ROOT_CONTEXT,
    )
    const context = span.spanContext()
    const logged = { ...scope.getStore(), traceId: context.traceId, ...headersOf(context) }
    const run = () => current.run(context, () => scope.run(logged, work))

    if (activity.kind === 'request') {
      activity.setTraceId(context.traceId)
      span.setAttribute('shallot.request_id', logged.requestId ?? '')
      void activity.ended.then(({ route, status }) => {
        if (route) span.updateName(`${name} ${route}`)
        span.setAttributes({ 'http.route': route, 'http.response.status_code': status })
        if (status && status >= 500) markFailed(span, `${status}`)
        span.end()
      })
      return run()
    }

    try {
      return await run()
    } catch (error) {
      recordError(span, error, activity)
      throw error
    } finally {
      span.end()
    }
  }
}
