import { tookTooLong } from '../../../core/kit/flow.js'
import type { HttpMiddleware } from '../routes/context.js'

/** Answers 503 when the rest of the chain takes too long, and aborts the request's signal. */
export function deadline(ms: number): HttpMiddleware {
  return function deadline({ state }, next) {
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        const error = tookTooLong(ms)
        reject(error)
        state.abort(error)
      }, ms)
      next().then(
        (result) => {
          clearTimeout(timer)
          resolve(result)
        },
        (error: Error) => {
          clearTimeout(timer)
          reject(error)
        },
      )
    })
  }
}
