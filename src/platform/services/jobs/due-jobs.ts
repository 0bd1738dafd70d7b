import { oneOf, range } from '../store/filters.js'
import type { JobRow, JobRows } from './job-row.js'

const MAX_ORPHANS = 20

export async function oldestDue(
  rows: JobRows,
  names: string[],
  now: number,
  limit: number,
): Promise<JobRow[]> {
  const { items } = await rows.page(
    { name: oneOf(names), dueAt: range({ lte: now }) },
    { sort: 'dueAt', limit },
  )
  return items
}

/** An orphan is a job whose process died while running it. By due time alone, it would wait behind any backlog. */
async function findOrphans(rows: JobRows): Promise<JobRow[]> {
  const { items } = await rows.page(
    { state: 'running', dueAt: range({ lte: Date.now() }) },
    { sort: 'dueAt', limit: MAX_ORPHANS },
  )
  return items
}

/**
 * Finds the jobs that are due within `aheadMs`, oldest first. It looks only for the given names, so a job that this
 * version does not define is left for a version that does.
 */
export async function findDueJobs(
  rows: JobRows,
  names: string[],
  limit: number,
  aheadMs: number,
): Promise<JobRow[]> {
  let page = await oldestDue(rows, names, Date.now() + aheadMs, limit)
  if (page.length < limit) return page

  // A backlog has filled the page. It must not hide orphans, or jobs with other names.
  const due = [...page]
  const orphans = await findOrphans(rows)
  while (page.length === limit) {
    const hiddenNames = names.filter((name) => !due.some((job) => job.name === name))
    page = await oldestDue(rows, hiddenNames, Date.now() + aheadMs, limit)
    due.push(...page)
  }
  const isHidden = ({ id, name }: JobRow) => names.includes(name) && !due.some((job) => job.id === id)
  return [...orphans.filter(isHidden), ...due]
}
