import { spawnSync } from 'node:child_process'

export const SERVERS = ['mongod', 'redis-server', 'nginx', 'rclone']

export const isMissing = (tool) =>
  `${process.env.MISSING_TOOLS},${process.env.SKIP_TEST_TOOLS}`.split(',').includes(tool)

function isOnPath(tool) {
  // An rclone from before 1.65 can't serve S3.
  if (tool === 'rclone') return `${spawnSync(tool, ['serve', 's3', '--help']).stdout}`.includes('--auth-key')
  return !spawnSync(tool, ['--version']).error
}

/** Tells the tests which of these programs are not on PATH, and prints that their suites will be skipped. */
export function checkTools(tools) {
  const missing = tools.filter((tool) => !isMissing(tool) && !isOnPath(tool))
  if (missing.length === 0) return
  const message = `Not on PATH: ${missing.join(', ')}. The suites that need them are skipped`
  if (process.env.REQUIRE_TEST_TOOLS) throw new Error(message)
  console.warn(`\n${message}`)
  process.env.MISSING_TOOLS += `,${missing}`
}
