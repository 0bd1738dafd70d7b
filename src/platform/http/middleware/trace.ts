import { nameOf, type Inspector } from '../../kit/layers.js'
import type { Context } from '../context.js'

interface Timing {
  name: string
  down: number
  up: number
}

/** Reports each layer's own time, before and after the layers inside it, in `Server-Timing`. */
export function trace(): Inspector<Context> {
  const traces = new WeakMap<Context, Timing[]>()

  return (middleware) => {
    const name = nameOf(middleware).replace(/[^\w.-]/g, '_')
    return async (ctx, next) => {
      const timings = traces.get(ctx) ?? []
      const timing = { name, down: 0, up: 0 }
      const isOutermost = timings.push(timing) === 1
      traces.set(ctx, timings)

      let since = performance.now()
      let leg: 'down' | 'up' = 'down'
      try {
        return await middleware(ctx, () => {
          timing.down = performance.now() - since
          leg = 'up'
          return next().finally(() => (since = performance.now()))
        })
      } finally {
        timing[leg] = performance.now() - since
        if (isOutermost) ctx.append('Server-Timing', timings.map(describe).join(', '))
      }
    }
  }
}

const describe = ({ name, down, up }: Timing) =>
  `${name}.down;dur=${down.toFixed(3)}, ${name}.up;dur=${up.toFixed(3)}`
