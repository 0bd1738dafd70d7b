import { setTimeout as wait } from 'node:timers/promises'
import { oneOf, range } from '../store/filters.js'
import type { Alarm } from './alarm.js'
import type { Definition } from './definition.js'
import { groupJobs, type JobRow, type JobRows } from './job-row.js'
import type { Queue } from './queue.js'
import type { RunningJobs } from './running-jobs.js'

const MAX_CLAIMS = 50
/** Under a backlog, one read finds the jobs for up to this many claims. */
const CLAIMS_PER_READ = 4
const MAX_READ = 100
const MAX_ORPHANS = 20
/** How long a backlog may keep the worker from looking for jobs of other names. */
const BACKLOG_MS = 200
/** How long a job that may have crashed its process runs before any other job is started. */
const SUSPECT_HEAD_START_MS = 100

async function oldestDue(rows: JobRows, names: string[], now: number, limit: number): Promise<JobRow[]> {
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
async function findDueJobs(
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

/** Keeps as many jobs of each name as that name has free slots. */
function fitIntoSlots(jobs: JobRow[], freeSlots: Map<string, number>): JobRow[] {
  const remaining = new Map(freeSlots)
  return jobs.filter(({ name }) => {
    const slots = remaining.get(name) ?? 0
    remaining.set(name, slots - 1)
    return slots > 0
  })
}

const claimLimit = (freeSlots: Map<string, number>) =>
  Math.min(
    MAX_CLAIMS,
    [...freeSlots.values()].reduce((sum, slots) => sum + slots),
  )

/** A poll claims and starts the jobs that are due, and resolves to whether it found any. */
export function createPoller(
  definitions: Map<string, Definition>,
  queue: Queue,
  running: RunningJobs,
  alarm: Alarm,
) {
  const savedSchedules = new Set<string>()
  let lastPoll: Promise<unknown> = Promise.resolve()
  /**
   * Set after a name has had more due jobs than free slots: the names to poll for, each with the jobs that have been read
   * but not claimed yet.
   */
  let backlog = { jobs: new Map<string, JobRow[]>(), until: 0 }

  function freeSlots(): Map<string, number> {
    const all = [...definitions.values()].map(
      (definition) => [definition.name, running.freeSlots(definition)] as const,
    )
    return new Map(all.filter(([, slots]) => slots > 0))
  }

  async function saveNewSchedules(): Promise<void> {
    for (const { name, schedule } of definitions.values()) {
      if (!schedule || savedSchedules.has(name)) continue
      alarm.wakeAt(await queue.saveSchedule(name, schedule))
      savedSchedules.add(name)
    }
  }

  /** If one claim fails, the jobs that were claimed are still started before the error is thrown. */
  async function claimAndStart(jobs: JobRow[]): Promise<void> {
    const claims = await Promise.allSettled(groupJobs(jobs, 'attempt', 'claim').map(queue.claim))
    const claimed = claims.flatMap((claim) => (claim.status === 'fulfilled' ? claim.value : []))
    for (const { id, name, dueAt } of jobs) {
      const [job, definition] = [claimed.find((each) => each.id === id), definitions.get(name)]
      if (job && definition) running.start(job, definition, dueAt ?? 0)
    }
    for (const claim of claims) if (claim.status === 'rejected') throw claim.reason
  }

  /**
   * An orphan may be what crashed its process. Most are not, so one is suspected only if it has been tried before, or
   * has a single attempt left.
   */
  function isSuspect({ state, name, attempt }: JobRow): boolean {
    const attemptsLeft = (definitions.get(name)?.attempts ?? 0) - attempt
    return state === 'running' && attemptsLeft > 0 && (attempt > 1 || attemptsLeft === 1)
  }

  /** Returns false if there was nothing to start. */
  async function start(found: JobRow[]): Promise<boolean> {
    // After an outage of the database, the lease of a job that is still saving its outcome here may have ended.
    const due = found.filter((job) => !running.has(job))
    // A suspect starts alone, so that another crash costs the others no attempt. They wait for only one suspect.
    const suspect = due.find(isSuspect)
    if (suspect) {
      await claimAndStart([suspect])
      // The suspects that were passed over are read again, so that they keep their place.
      backlog.jobs.clear()
      await wait(SUSPECT_HEAD_START_MS)
    }
    const others = due.filter((job) => !isSuspect(job))
    await claimAndStart(fitIntoSlots(others, freeSlots()))
    return due.length > 0
  }

  async function pollAll(aheadMs: number): Promise<boolean> {
    await saveNewSchedules()
    const slots = freeSlots()
    if (slots.size === 0) return false
    const due = await findDueJobs(queue.rows, [...slots.keys()], claimLimit(slots), aheadMs)
    const hasBacklog = fitIntoSlots(due, slots).length < due.length
    // A name with no free slot was not looked for, so it may have a backlog too.
    const isBusy = (name: string) => !slots.has(name) || due.some((job) => job.name === name)
    const names = hasBacklog ? [...definitions.keys()].filter(isBusy) : []
    backlog = { jobs: new Map(names.map((name) => [name, []])), until: Date.now() + BACKLOG_MS }
    return start(due)
  }

  /** A job that was read earlier may have been taken since, and then its claim fails. */
  async function takeFromBacklog(name: string, count: number): Promise<JobRow[]> {
    let jobs = backlog.jobs.get(name) ?? []
    if (jobs.length < count)
      jobs = await oldestDue(queue.rows, [name], Date.now(), Math.min(count * CLAIMS_PER_READ, MAX_READ))
    backlog.jobs.set(name, jobs.slice(count))
    return jobs.slice(0, count)
  }

  /**
   * Under a backlog, every name is looked for only now and then. To do that for each claim would drain a backlog at
   * three quarters of the rate on SQLite, and at a third of it on MongoDB.
   */
  async function pollBacklogFirst(): Promise<boolean> {
    if (backlog.jobs.size === 0 || Date.now() >= backlog.until) return pollAll(0)
    alarm.wakeAt(backlog.until)
    const slots = [...freeSlots()].filter(([name]) => backlog.jobs.has(name))
    if (slots.length === 0) return false
    const pages = await Promise.all(
      slots.map(([name, free]) => takeFromBacklog(name, Math.min(free, MAX_CLAIMS))),
    )
    return (await start(pages.flat())) || pollAll(0)
  }

  /** Polls run one at a time, because each relies on the free slots that it has counted. */
  function afterLastPoll(poll: () => Promise<boolean>): Promise<boolean> {
    const result = lastPoll.then(poll)
    lastPoll = result.catch(() => undefined)
    return result
  }

  return {
    poll: () => afterLastPoll(pollBacklogFirst),
    /** For tests: also takes the jobs that are due within `aheadMs`. */
    pollAhead: (aheadMs: number) => afterLastPoll(() => pollAll(aheadMs)),
  }
}
