import {
  byId,
  id,
  Joi,
  noInput,
  pageOf,
  paging,
  props,
  resource,
  time,
  useCase,
} from '../../../platform/index.js'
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

const count = Joi.number().integer()

const schedule = resource('schedule', {
  name: Joi.string(),
  cron: Joi.string().description('With its time zone'),
  nextRunAt: time().allow(null).description('Null while it runs'),
})

export type JobUseCases = ReturnType<typeof jobUseCases>

export const jobUseCases = (jobs: Platform['jobs']) => ({
  list: useCase({
    access: 'queue:manage',
    input: Joi.object<Paging & { state: JobState }, true>({ ...paging, state: state.default('waiting') }),
    output: pageOf('queuedJobs', job),
    run: (_, { state, limit, cursor }) => jobs.page(state, { limit, cursor }),
  }),

  summary: useCase({
    access: 'queue:manage',
    input: noInput,
    output: resource('queue', {
      waiting: count,
      running: count,
      failed: count,
      schedules: Joi.array().items(schedule),
    }),
    run: () =>
      props({
        waiting: jobs.count('waiting'),
        running: jobs.count('running'),
        failed: jobs.count('failed'),
        schedules: jobs.schedules(),
      }),
  }),

  retry: useCase({ access: 'queue:manage', input: byId, run: (_, { id }) => jobs.retry(id) }),

  discard: useCase({ access: 'queue:manage', input: byId, run: (_, { id }) => jobs.discard(id) }),
})
