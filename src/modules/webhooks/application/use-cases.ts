import type { Platform } from '../../../platform/index.js'
import { deliveryUseCases } from './deliveries.js'
import type { Dependencies } from './dependencies.js'
import { endpointUseCases } from './endpoints.js'
import type { Queue } from './queue.js'

export type UseCases = ReturnType<typeof webhookUseCases>

export const webhookUseCases = (platform: Platform, dependencies: Dependencies, queue: Queue) => ({
  ...endpointUseCases(platform, dependencies, queue),
  ...deliveryUseCases(platform, dependencies, queue),
})
