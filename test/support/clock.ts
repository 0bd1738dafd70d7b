const RealDate = Date

/** Sets this process's clock so many seconds ahead of the real time, until the test ends. Timers are not affected. */
export function setClockAhead(seconds) {
  const now = () => RealDate.now() + seconds * 1000
  const ahead = new Proxy(RealDate, {
    construct: (_, args) => (args.length > 0 ? new RealDate(...args) : new RealDate(now())),
    get: (_, key) => (key === 'now' ? now : RealDate[key]),
  })
  globalThis.Date = ahead
}

/** Sets this process's clock to an ISO time, from which it runs on until the test ends. */
export const setClock = (time) => setClockAhead((Date.parse(time) - RealDate.now()) / 1000)

afterEach(() => void (globalThis.Date = RealDate))
