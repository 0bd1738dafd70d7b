import { expose, type Route } from '../../../platform/index.js'
import type { JobUseCases } from '../application/jobs.js'

const ALL = '/api/v1/jobs'
const changes = { status: 204, errors: [409] }

export const jobRoutes = (jobs: JobUseCases): Route[] => [
  expose(jobs.list, {
    method: 'GET',
    path: ALL,
    operationId: 'listJobs',
    summary: 'List the jobs in one state',
  }),
  expose(jobs.summary, {
    method: 'GET',
    path: `${ALL}/summary`,
    operationId: 'getJobSummary',
    summary: 'Count the jobs, and list the schedules',
  }),
  expose(jobs.retry, {
    method: 'POST',
    path: `${ALL}/:id/retry`,
    operationId: 'retryJob',
    summary: 'Run a job now',
    ...changes,
  }),
  expose(jobs.discard, {
    method: 'DELETE',
    path: `${ALL}/:id`,
    operationId: 'deleteJob',
    summary: 'Discard a job',
    ...changes,
  }),
]
