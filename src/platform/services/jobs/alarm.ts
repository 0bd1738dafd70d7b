/** A job that is due later than this gets no timer. Polling finds it. */
const MAX_TIMER_MS = 60_000
/** A timer can fire a millisecond early by the wall clock, when the job would not be due yet. */
const TIMER_MARGIN_MS = 2

export type Alarm = ReturnType<typeof createAlarm>

/** Lets the worker sleep between polls, and wakes it early when a job becomes due. */
export function createAlarm() {
  let wasWoken = false
  let endSleep = () => {}
  let next: { time: number; timer: NodeJS.Timeout } | undefined

  function wake(): void {
    wasWoken = true
    endSleep()
  }

  function onTimer(): void {
    next = undefined
    wake()
  }

  /** Only the earliest time gets a timer. A later job is at most one poll late. */
  function wakeAt(time: number | null): void {
    if (time === null || time - Date.now() > MAX_TIMER_MS) return
    if (time <= Date.now()) return wake()
    if (next && next.time <= time) return
    clearTimeout(next?.timer)
    next = { time, timer: setTimeout(onTimer, time - Date.now() + TIMER_MARGIN_MS).unref() }
  }

  function sleep(ms: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, ms)
      endSleep = () => {
        clearTimeout(timer)
        resolve()
      }
    })
  }

  return {
    wake,
    wakeAt,
    sleep,
    /** Whether `wake` was called since `reset`. That can also happen while the worker is busy. */
    wasWoken: () => wasWoken,
    reset(): void {
      wasWoken = false
    },
    cancel: () => clearTimeout(next?.timer),
  }
}
