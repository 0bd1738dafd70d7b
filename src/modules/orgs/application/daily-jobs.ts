import { wallClockOf } from '../../../platform/index.js'
import type { Job, JobContext, JobOptions, Platform } from '../../../platform/index.js'
import { addDays, dayOf, type DailyRun } from '../domain/daily-run.js'
import { detailsOf, type Org } from '../domain/org.js'
import type { CheckedOrg } from './checked-org.js'
import type { Dependencies } from './dependencies.js'

/** Higher than a plain job's, since all the organisations of a time zone are due at once. */
const CONCURRENCY = 25
/** A run that is this late has lost its timer, as when an admin has discarded that job. */
const OVERDUE_MS = 10 * 60_000

/** The second argument of `orgs.defineDailyJob`. */
export interface DailyJobOptions extends Omit<JobOptions<never>, 'run' | 'cron' | 'timeZone'> {
  /** The local time, such as `'08:00'`. */
  at: string
  /** `day` is the local day that the run is for, such as `2027-03-10`. A failed run is retried, so make it safe to repeat. */
  run: (org: CheckedOrg, context: JobContext & { day: string }) => unknown
}

interface DailyJob {
  name: string
  at: string
  job: Job<{ orgId: string; day: string }>
}

interface Timer {
  name: string
  orgId: string
  dueAt: number
}

function scheduleOf({ at }: DailyJob, org: Org) {
  const clock = wallClockOf(detailsOf(org).timeZone)
  const dueAtOf = (day: string) => clock.firstMomentOf(Date.parse(`${day}T${at}Z`))
  const today = dayOf(clock.timeAt(Date.now()))
  return { dueAtOf, comingDay: dueAtOf(today) > Date.now() ? today : addDays(today, 1) }
}

const idOf = (name: string, orgId: string) => `${orgId} ${name}`
const later = (a: string, b: string) => (a > b ? a : b)

/** Each organisation has a stored next run, and a delayed job as its timer. So nothing polls. */
export function createDailyJobs({ events, jobs, store }: Platform, { repository, access }: Dependencies) {
  const { orgs, dailyRuns } = repository
  const defined = new Map<string, DailyJob>()
  let planner: Job<void> | undefined

  async function save({ name }: DailyJob, run: Omit<DailyRun, 'id'>): Promise<void> {
    const { orgId, dueAt } = run
    await dailyRuns.upsert({ ...run, id: idOf(name, orgId) })
    await timer.enqueue({ name, orgId, dueAt }, { delaySeconds: (dueAt - Date.now()) / 1000 })
  }

  const timer: Job<Timer> = jobs.define<Timer>('orgs.start-daily-job', {
    run: ({ name, orgId, dueAt }) =>
      store.transaction(async () => {
        const [daily, org, run] = [
          defined.get(name),
          await orgs.get(orgId),
          await dailyRuns.get(idOf(name, orgId)),
        ]
        // A timer can't be cancelled, so one that has been replaced ends here.
        if (!daily || !org || run?.dueAt !== dueAt) return
        const { dueAtOf, comingDay } = scheduleOf(daily, org)
        // After days of downtime it runs once, as a cron job does.
        const day = later(run.day, addDays(comingDay, -1))
        const next = addDays(day, 1)
        await save(daily, { orgId, day: next, dueAt: dueAtOf(next), lastDay: day })
        await daily.job.enqueue({ orgId, day })
      }),
  })

  /** What the next run must become, unless it is right as it is. A new time or zone neither drops nor repeats a day. */
  function revised(daily: DailyJob, org: Org, run?: DailyRun) {
    const { dueAtOf, comingDay } = scheduleOf(daily, org)
    const { lastDay = null, day: planned = comingDay } = run ?? {}
    const day = lastDay || planned < comingDay ? planned : comingDay
    const dueAt = dueAtOf(day)
    const isRight = run?.dueAt === dueAt && dueAt > Date.now() - OVERDUE_MS
    return isRight ? undefined : { orgId: org.id, day, dueAt, lastDay }
  }

  const plan = (daily: DailyJob, orgId: string) =>
    store.transaction(async () => {
      const org = await orgs.get(orgId)
      const run = org && revised(daily, org, await dailyRuns.get(idOf(daily.name, orgId)))
      if (run) await save(daily, run)
    })

  /** For the organisations that are older than a job, for a job whose time has changed, and for lost timers. */
  async function planEach(_: void, { signal, noteProgress }: JobContext): Promise<void> {
    for await (const batch of orgs.stream({})) {
      for (const daily of defined.values()) {
        const runs = await dailyRuns.getMany(batch.map(({ id }) => idOf(daily.name, id)))
        const byOrg = new Map(runs.map((run) => [run.orgId, run]))
        for (const org of batch.filter((org) => revised(daily, org, byOrg.get(org.id)))) {
          signal.throwIfAborted()
          await plan(daily, org.id)
          noteProgress()
        }
      }
    }
  }

  return {
    /** Runs a job once a day for each organisation, at its local time. Call it in your module's `setup`. */
    define(this: void, name: string, { at, run, ...options }: DailyJobOptions): void {
      if (!/^([01]\d|2[0-3]):[0-5]\d$/.test(at))
        throw new Error(`the job ${name} needs a time, as in at: '08:00'`)
      if (typeof run !== 'function') throw new Error(`the job ${name} needs a function to run`)
      const job = jobs.define<{ orgId: string; day: string }>(name, {
        concurrency: CONCURRENCY,
        ...options,
        async run({ orgId, day }, context) {
          const org = await access.forJob(orgId)
          if (org) await run(org, { ...context, day })
        },
      })
      const daily = { name, at, job }
      defined.set(name, daily)
      planner ??= jobs.define('orgs.plan-daily-jobs', { cron: '17 3 * * *', run: planEach })
      for (const event of ['org.created', 'org.updated'])
        events.beforeCommit<{ id: string }>(event, ({ data }) => plan(daily, data.id))
    },

    planAll: () => planner?.enqueue(),
  }
}
