import { unwatchFile, utimesSync, watchFile } from 'node:fs'
import { join } from 'node:path'

const CHECK_MS = 250

/** Nothing is ever written to this file, so its modification time is free to carry the signal. */
export const openLockPath = (dataDir: string) => join(dataDir, 'open.lock')

/** Lets a command tell the server that it has changed data. Without Redis, its events can't get there. */
export function createChangeSignal(dataDir: string, onChange: () => void) {
  const path = openLockPath(dataDir)
  let isServer = false

  return {
    /** Does nothing in the server itself. */
    send(): void {
      const seconds = (performance.timeOrigin + performance.now()) / 1000
      if (!isServer) utimesSync(path, seconds, seconds)
    },
    /** Call it when this process becomes the server. */
    watch(): void {
      isServer = true
      watchFile(path, { interval: CHECK_MS, persistent: false }, onChange)
    },
    close: () => unwatchFile(path, onChange),
  }
}
