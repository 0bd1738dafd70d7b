import { byId, id, Joi, pageOf, paging, resource, time, useCase } from '../../../platform/index.js'
import type { JobState, Paging, Platform } from '../../../platform/index.js'

const state = Joi.string().valid('waiting', 'running', 'failed')

/** Without a job's data, which may be any user's. */
const job = resource('queuedJob', {
  id,
  name: Joi.string(),
  state,
  attempt: Joi.number().integer().description('How many attempts have begun'),
  error: Joi.string().allow('', null).description('Of the latest attempt that failed'),
  requestId: Joi.string().allow(null).description('The request that caused it'),
  createdAt: time(),
})

export type JobUseCases = ReturnType<typeof jobUseCases>

export const jobUseCases = (jobs: Platform['jobs']) => ({
  list: useCase({
    access: 'queue:manage',
    input: Joi.object<Paging & { state: JobState }, true>({ ...paging, state: state.default('waiting') }),
    output: pageOf('queuedJobs', job),
    run: (_, { state, limit, cursor }) => jobs.page(state, { limit, cursor }),
  }),

  retry: useCase({ access: 'queue:manage', input: byId, run: (_, { id }) => jobs.retry(id) }),

  discard: useCase({ access: 'queue:manage', input: byId, run: (_, { id }) => jobs.discard(id) }),
})
