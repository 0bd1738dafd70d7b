import { parse, type ParsedUrlQuery } from 'node:querystring'
import type Koa from 'koa'

/**
 * Replaces the parser behind `ctx.query`. Koa's own takes quadratic time: over a second for 8,000 parameters, which
 * fit in one URL. Node's gives the same values in linear time.
 */
export function useLinearQueryParser({ request }: Pick<Koa, 'request'>): void {
  type Request = Koa.Request & { parsedQuery?: { text: string; values: ParsedUrlQuery } }
  Object.defineProperty(request, 'query', {
    ...Object.getOwnPropertyDescriptor(Object.getPrototypeOf(request), 'query'),
    get(this: Request) {
      const text = this.querystring
      if (this.parsedQuery?.text !== text) this.parsedQuery = { text, values: parseQuery(text) }
      return this.parsedQuery.values
    },
  })
}

/** Koa ignores a second `?` at the start, and returns an ordinary object. Without `maxKeys`, Node stops at 1,000. */
const parseQuery = (text: string) => ({
  ...parse(text.startsWith('?') ? text.slice(1) : text, '&', '=', { maxKeys: 0 }),
})
