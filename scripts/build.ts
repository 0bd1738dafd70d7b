import { spawnSync } from 'node:child_process'
import { chmodSync, cpSync, existsSync, readdirSync, rmSync } from 'node:fs'
import { createRequire } from 'node:module'

// From nothing, so that a deleted module does not live on in the build.
rmSync('dist', { recursive: true, force: true })

const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc')
const { status } = spawnSync(process.execPath, [tsc], { stdio: 'inherit' })
if (status !== 0) process.exit(status ?? 1)

for (const name of readdirSync('src/modules')) {
  const views = `modules/${name}/views`
  if (existsSync(`src/${views}`)) cpSync(`src/${views}`, `dist/${views}`, { recursive: true })
}
chmodSync('dist/cli.js', 0o755)
