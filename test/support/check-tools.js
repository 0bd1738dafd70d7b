import { spawnSync } from 'node:child_process'

const TOOLS = {
  mongod: 'MongoDB',
  'redis-server': 'Redis',
  nginx: 'nginx',
  prlimit: 'full-disk',
  bash: 'manual',
  curl: 'manual',
}

/** Tells the tests which tools are on PATH, and the reader which suites are skipped. */
export default function checkTools() {
  const missing = Object.keys(TOOLS).filter((tool) => spawnSync(tool, ['--version']).error)
  const unwanted = process.env.SKIP_TEST_TOOLS?.split(',') ?? []
  process.env.MISSING_TOOLS = [...missing, ...unwanted].join()
  const lines = missing
    .map((tool) => `${tool} is not on PATH: the ${TOOLS[tool]} suites are skipped`)
    .join('\n')
  if (lines && process.env.REQUIRE_TEST_TOOLS) throw new Error(lines)
  if (lines) console.warn(`\n${lines}`)
}
