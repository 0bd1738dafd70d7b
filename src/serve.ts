import { setFlagsFromString } from 'node:v8'
import { createApp, type AppOptions } from './app.js'
import type { Config } from './platform/core/config/settings.js'

function tuneCollector(): void {
  // V8 notes which code made objects that outlived a collection, as a request's do when it waits for a database.
  // From then on it would put them straight among the old ones, which only a full collection frees.
  setFlagsFromString('--no-allocation-site-pretenuring')
  // On a machine with much memory, V8 lets the heap reach four times what is in use before it collects. From
  // Node 24 on, new objects get more room than doubling would leave, and every collection would be a full one.
  if (parseInt(process.versions.node) < 24) setFlagsFromString('--heap-growing-percent=100')
}

/** Runs the service as the process's only job: until a signal, or a failure that nothing handled. */
export async function serve(config: Config, options?: AppOptions): Promise<void> {
  tuneCollector()

  // As process 1 in a container, Node has no default action for these, and the start may wait for MongoDB.
  let onSignal = (_signal: string): void => process.exit(0)
  for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, () => onSignal(signal))

  const app = await createApp(config, options)
  const { log } = app.services

  async function stop(): Promise<void> {
    setTimeout(() => process.exit(), config.SHUTDOWN_GRACE_SECONDS * 1000 - 20)
    await app.stop().catch((error: unknown) => {
      log.error('Stopping failed', { error })
      process.exitCode = 1
    })
    log.info('Stopped')
    await log.flush()
    process.exit()
  }

  onSignal = (signal) => {
    // npm passes on the Ctrl-C that the terminal has already sent.
    onSignal = () => undefined
    log.info('Stopping', { signal })
    void stop()
  }

  for (const event of ['unhandledRejection', 'uncaughtException']) {
    process.on(event, (error: unknown) => {
      log.error(`Stopping after an ${event}`, { error })
      process.exitCode = 1
      void stop()
    })
  }

  await app.listen().catch(async (error: unknown) => {
    await app.stop()
    throw error
  })
}
