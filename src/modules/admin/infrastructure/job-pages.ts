import {
  Joi,
  redirectWithFlash,
  localPath,
  msg,
  route,
  type Config,
  type Route,
  type Text,
  type UseCase,
} from '../../../platform/index.js'
import type { JobUseCases } from '../application/jobs.js'

const PAGE = '/admin/jobs'

export function jobPages(config: Config, jobs: JobUseCases): Route[] {
  const button = (verb: string, change: UseCase, flash: Text) =>
    route({
      method: 'POST',
      path: `${PAGE}/:id/${verb}`,
      summary: `${verb === 'retry' ? 'Retry' : 'Discard'} a job`,
      access: change.access,
      page: true,
      body: Joi.object<{ returnTo?: string }>({ returnTo: Joi.string() }),
      async handle({ actor, params, body, ctx }) {
        await change(actor, params)
        redirectWithFlash(ctx, config, { redirect: localPath(body.returnTo ?? PAGE), flash })
      },
    })

  return [
    route({
      method: 'GET',
      path: PAGE,
      summary: 'Jobs',
      access: jobs.list.access,
      page: true,
      view: 'admin/jobs',
      async handle({ actor, ctx }) {
        const { state = 'failed', cursor } = ctx.query
        const [page, summary] = await Promise.all([
          jobs.list(actor, { state, cursor }),
          jobs.summary(actor, {}),
        ])
        return { ...page, summary, state, here: ctx.url }
      },
    }),
    button('retry', jobs.retry, msg('The job has been queued to run now.')),
    button('discard', jobs.discard, msg('The job has been discarded.')),
  ]
}
