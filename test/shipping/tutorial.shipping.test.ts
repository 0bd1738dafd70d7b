import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { parse } from 'yaml'
import { expectInOrder } from '../support/manual.js'
import { child, eventually, freePort, startReplicaSet, tempDir } from '../support/servers.js'
import { cleanEnv, lintCommand, scratchCopy, sh } from '../support/shell.js'

/** The tutorial's code blocks. A comment such as `<!-- test: skip -->` before one says how to treat it. */
const stepsOf = (markdown) =>
  [...markdown.matchAll(/(?:<!-- test: (\w+) -->\s+)?```(\w+)\n(.*?)```/gs)].map(
    ([, mode, language, code]) => ({ mode, language, code }),
  )

/** Each hunk's context and removed lines must be in the file exactly once. */
function applyDiff(source, diff) {
  for (const hunk of diff.split('\n@@\n')) {
    const lines = hunk.trimEnd().split('\n')
    const [before, after] = ['+', '-'].map((sign) =>
      lines.flatMap((line) => (line.startsWith(sign) ? [] : line.slice(1))).join('\n'),
    )
    expect([before, source.split(before).length - 1]).toEqual([before, 1])
    source = source.replace(before, () => after)
  }
  return source
}

test("the MongoDB that the tutorial starts is compose's replica set, on the port that the tutorial uses", () => {
  const { services } = parse(readFileSync('docker-compose.yml', 'utf8'), { merge: true })
  const [, name] = /^docker compose up --detach --wait (\S+)$/m.exec(readFileSync('docs/tutorial.md', 'utf8'))
  const { image, command, healthcheck } = services.mongo
  expect(services[name]).toMatchObject({ image, command, healthcheck, ports: ['127.0.0.1:27017:27017'] })
})

test('the tutorial works as written, and shows what it says', async () => {
  const [folder, mongo, PORT] = [await scratchCopy(), await startReplicaSet(), await freePort()]
  const markdown = readFileSync('docs/tutorial.md', 'utf8')
    .replaceAll('localhost:3000', `127.0.0.1:${PORT}`)
    .replaceAll('27017', mongo.port)
    // CI has linted the rest, which takes over a minute.
    .replace('npm run lint', lintCommand(['src/modules/customers', 'src/modules/invoices']))
  const variables = join(tempDir(), 'variables')
  writeFileSync(variables, '')
  const run = (code) =>
    sh(
      `set -aeo pipefail; source ${variables}\n{ ${code}\n} 2>&1\n{ export -p; declare -f; } > ${variables}`,
      folder,
    )

  let server
  async function stopServer() {
    if (!server) return
    // npm does not pass signals on, so the whole process group is signalled, as Ctrl-C does.
    process.kill(-server.process.pid, 'SIGINT')
    await eventually(() =>
      fetch(`http://127.0.0.1:${PORT}/health/live`).then(
        () => false,
        () => true,
      ),
    )
    await server.exited
    server = undefined
  }
  async function startServer(command) {
    await stopServer()
    server = {
      command,
      ...child('bash', ['-c', command], { cwd: folder, env: { ...cleanEnv, PORT }, detached: true }),
    }
    await eventually(async () => (await fetch(`http://127.0.0.1:${PORT}/health/ready`)).ok, 60_000)
  }

  const steps = stepsOf(markdown)
  let hasEdits = false
  try {
    for (const [index, { mode, language, code }] of steps.entries()) {
      const [, path, content] = /^\/\/ (\S+)\n(.*)/s.exec(code) ?? []
      if (path) {
        const file = join(folder, path)
        mkdirSync(dirname(file), { recursive: true })
        writeFileSync(file, language === 'diff' ? applyDiff(readFileSync(file, 'utf8'), content) : content)
        hasEdits = true
      }
      if (language !== 'sh' || mode === 'skip') continue

      if (mode === 'stop') await stopServer()
      if (mode === 'server') await startServer(code)
      // The dev server restarts by itself, but gives no sign of when it has caught up with the last edit.
      else if (server && hasEdits) await startServer(server.command)
      hasEdits = false
      if (mode === 'server') continue

      const shown = steps[index + 1]?.language === 'text' ? steps[index + 1].code : ''
      const check = async () => expectInOrder(await run(code), shown.split('\n'))
      await (mode === 'retry' ? eventually(check) : check())
    }
  } finally {
    await stopServer()
  }
  expect(steps.filter(({ mode }) => mode === 'skip')).toHaveLength(3)
})
