import { setFlagsFromString } from 'node:v8'
import { createApp, type AppOptions } from './app.js'
import type { Config } from './platform/core/config/settings.js'

function tuneCollector(): void {
  // V8 tracks which code allocates objects that survive a garbage collection, as a request's objects do while it
  // waits for the database. It would then allocate them straight in the old generation, which only a full
  // collection frees.
  setFlagsFromString('--no-allocation-site-pretenuring')
  // On a machine with much memory, V8 lets the heap grow to four times its live size before it collects. This flag
  // holds it to twice. It is left off from Node 24 on, whose young generation is so large that every collection
  // would then be a full one.
  if (parseInt(process.versions.node) < 24) setFlagsFromString('--heap-growing-percent=100')
}

/** Runs the service until a signal or an unhandled error ends the process. */
export async function serve(config: Config, options?: AppOptions): Promise<void> {
  tuneCollector()

  // As PID 1 in a container, Node ignores these signals by default, and the startup may wait a long time for
  // MongoDB.
  let onSignal = (_signal: string): void => process.exit(0)
  for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, () => onSignal(signal))

  const app = await createApp(config, { dataDirLock: 'start', ...options })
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
    // Ctrl-C arrives twice under npm, which forwards the signal that the terminal has already sent.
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
