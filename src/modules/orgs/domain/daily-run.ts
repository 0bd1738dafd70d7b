/** The next run of one daily job for one organisation. Its days only go forward, so none runs twice. */
export interface DailyRun {
  id: string
  orgId: string
  /** The local day that it is for, such as `2027-03-10`. */
  day: string
  /** In epoch milliseconds. */
  dueAt: number
  /** The day of the run before it, or `null`. */
  lastDay: string | null
}

const DAY_MS = 24 * 3600 * 1000

export const dayOf = (time: number) => new Date(time).toISOString().slice(0, 10)
export const addDays = (day: string, count: number) => dayOf(Date.parse(day) + count * DAY_MS)
