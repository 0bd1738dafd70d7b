import { existsSync, mkdtempSync, rmSync, statfsSync } from 'node:fs'
import { checkTools, isMissing, SERVERS } from './tools.js'

const MEMORY = '/dev/shm'

function hasRoomInMemory() {
  if (!existsSync(MEMORY)) return false
  const { bavail, bsize } = statfsSync(MEMORY)
  return bavail * bsize > 4 * 2 ** 30
}

/** A run that is interrupted must not leave its databases in memory. */
function keepDataInMemory() {
  const root = (process.env.TEST_DATA_ROOT = mkdtempSync(`${MEMORY}/shallot-tests-`))
  process.on('exit', () => rmSync(root, { recursive: true, force: true, maxRetries: 3 }))
  for (const signal of ['SIGINT', 'SIGTERM'])
    process.once(signal, () => Promise.resolve(globalThis.stopServers?.()).finally(() => process.exit(1)))
}

/** Runs before any project's tests. */
export default function setUp() {
  checkTools(['bash', 'curl', 'prlimit'])
  if (!process.env.TEST_DATA_ROOT && hasRoomInMemory()) keepDataInMemory()
}

/** Also compiles what `run` starts, and starts the replica set that `emptyMongoUrl` shares among a run's files. */
export async function setUpServers() {
  setUp()
  checkTools(SERVERS)
  const { compile } = await import('./compile.js')
  process.env.TEST_BUILD = await compile()
  if (isMissing('mongod')) return
  const { tsImport } = await import('tsx/esm/api')
  const { cleanUp, startReplicaSet } = await tsImport('../servers.ts', import.meta.url)
  globalThis.stopServers = cleanUp
  // Each test's database has some 200 files. By default they stay open for minutes after it is dropped, and MongoDB ends
  // when it reaches the limit on open files.
  const parameters = { minSnapshotHistoryWindowInSeconds: 30, wiredTigerFileHandleCloseIdleTime: 15 }
  process.env.SHARED_MONGO_PORT = (await startReplicaSet({ cacheGb: 1, parameters })).port
}
