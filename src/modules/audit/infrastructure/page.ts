import { AppError, readerOf, route, typeAhead } from '../../../platform/index.js'
import type { Route, RouteRequest } from '../../../platform/index.js'
import type { Log, ShownEntry } from '../application/use-cases.js'
import { wordingOf, type Vocabulary } from '../domain/wording.js'

interface PageOptions {
  path: string
  apiPath: string
  vocabulary: Vocabulary
  /** Checks access, and returns more data for the template. */
  data?: (request: RouteRequest<'signed-in', Record<string, string>>) => Promise<object>
}

const FILTERS = ['q', 'event', 'actorId', 'targetId', 'at[gte]', 'at[lte]']

export const logPage = (log: Log, { path, apiPath, vocabulary, data }: PageOptions): Route =>
  route({
    method: 'GET',
    path,
    summary: 'Audit log',
    access: log.list.access as 'signed-in',
    page: true,
    view: 'audit/log',
    async handle(request) {
      const { actor, params, ctx } = request
      const given = [...new URLSearchParams(ctx.querystring)].filter(
        ([name, value]) => FILTERS.includes(name) && value.trim(),
      )
      const values = Object.fromEntries(given.map(([name, value]) => [name, value.trim()]))
      const search = typeAhead(values.q)
      const hasDates = 'at[gte]' in values || 'at[lte]' in values
      const filters: Record<string, string> = {
        ...values,
        ...(search && { q: search }),
        ...(hasDates && { timeZone: readerOf(ctx).timeZone }),
      }
      const { 'at[gte]': gte, 'at[lte]': lte, ...equal } = filters
      const input = { ...equal, ...params, at: { gte, lte }, limit: 50, cursor: ctx.query.cursor }
      const shared = {
        ...(await data?.(request)),
        values,
        exportUrl: `${apiPath.replace(':orgId', params?.orgId ?? '')}/export?${new URLSearchParams(filters).toString()}`,
      }
      try {
        const page = (await log.list(actor, input, request)) as { items: ShownEntry[] }
        return {
          ...shared,
          ...page,
          items: page.items.map((entry) => ({ ...entry, ...wordingOf(entry, vocabulary) })),
        }
      } catch (error) {
        if (!(error instanceof AppError && error.status === 422)) throw error
        ctx.status = 422
        const { field = '', message } = error.translatable.errors?.[0] ?? {
          message: error.translatable.message,
        }
        return { ...shared, items: [], message, isAboutDate: /^at\b/.test(field) }
      }
    },
  })
