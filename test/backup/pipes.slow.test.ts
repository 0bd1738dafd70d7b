import { execFileSync } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { closeSync, constants, openSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { Readable } from 'node:stream'
import { buffer, text } from 'node:stream/consumers'
import { setTimeout as wait } from 'node:timers/promises'
import { jest } from '@jest/globals'
import { describeWith, startApp } from '../support/app.js'
import { backUp, restore, withoutProgress } from '../support/backup.js'
import { nodeArgs, run } from '../support/process.js'
import { atEnd, child, eventually, tempDir } from '../support/servers.js'

// Far more than a pipe holds.
const content = randomBytes(3_000_000)
const source = { DATA_DIR: tempDir() }
let app, archive

beforeAll(async () => {
  app = await startApp(source)
  await app.store.blobs.put('large', Readable.from([content]))
  archive = (await backUp(source)).path
})

function newFifo() {
  const path = `${tempDir()}/fifo`
  execFileSync('mkfifo', [path])
  return path
}

/** Runs a script in which `backup` reads the source, and `restore` fills a new database. */
async function shell(script) {
  const [cwd, TMPDIR, target] = [tempDir(), tempDir(), { DATA_DIR: tempDir() }]
  const cli = [process.execPath, ...nodeArgs('src/cli.ts')].map((word) => `"${word}"`).join(' ')
  const functions = `set -o pipefail
    backup() { DATA_DIR="${source.DATA_DIR}" ${cli} backup "$@"; }
    restore() { DATA_DIR="${target.DATA_DIR}" ${cli} restore "$@"; }`
  const env = { PATH: process.env.PATH, ARCHIVE: archive, TMPDIR }
  const bash = child('bash', ['-c', `${functions}\n${script}`], {
    cwd,
    env,
    stdio: ['ignore', 'pipe', 'pipe'],
  })
  const [stdout, stderr] = await Promise.all([text(bash.process.stdout), text(bash.process.stderr)])
  const copies = readdirSync(TMPDIR).filter((name) => name.startsWith('shallot'))
  return { code: await bash.exited, stdout, stderr: withoutProgress(stderr), target, copies }
}

async function isRestored(target) {
  const { store, stop } = await startApp(target)
  return (await buffer(await store.blobs.open('large')).finally(stop)).equals(content)
}

describeWith('bash')('in a shell', () => {
  test.each([
    'backup - | restore -',
    'backup /dev/stdout | restore /dev/stdin',
    'backup - > file && restore - < file',
    'backup /dev/stdout > file && restore <(cat file)',
    'backup >(cat) | restore -',
    'mkfifo fifo; backup fifo & restore fifo && wait $!',
  ])('%s moves the data, with messages on standard error', async (script) => {
    const { code, stdout, stderr, target, copies } = await shell(script)
    expect(stderr.trimEnd().split('\n').sort()).toEqual([
      expect.stringMatching(/^Backed up/),
      expect.stringMatching(/^Restored/),
    ])
    expect([code, stdout, copies]).toEqual([0, '', []])
    expect(await isRestored(target)).toBe(true)
  })

  test('with a file, the success messages are on standard output', async () => {
    expect(await shell('backup file && restore file')).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/^Backed up .* to file\nRestored .*\n$/),
      stderr: '',
    })
  })

  test.each([
    ['head -c -1 "$ARCHIVE" | restore -', 'cut short'],
    ['(head -c 99 "$ARCHIVE"; tail -c +101 "$ARCHIVE") | restore -', 'altered'],
    ['yes | restore -', 'not a backup'],
    ['mkfifo fifo; echo shallot-backup 1 > fifo & restore /dev/fd/9 9< fifo', 'cut short'],
    ['backup - | head -c 10 > file', 'the reader closed the pipe'],
    ['backup - 2>&1 | cat >&2', 'messages would damage it'],
  ])('%s fails, says why and restores nothing', async (script, reason) => {
    const { code, stderr, target, copies } = await shell(script)
    expect([code, stderr, copies]).toEqual([1, expect.stringContaining(reason), []])
    await expect(backUp(target)).rejects.toThrow('has no data')
  })
})

test('a restore reads /dev/stdin when that is a socket, as under a Node parent', async () => {
  const [env, input] = [{ DATA_DIR: tempDir() }, readFileSync(archive)]
  expect(await run('src/cli.ts', ['restore', '/dev/stdin'], { env, input }).result).toMatchObject({ code: 0 })
  expect(await isRestored(env)).toBe(true)
})

test.each(['backup', 'restore'])(
  'SIGTERM stops a %s that waits for the other end of a FIFO',
  async (name) => {
    const env = { DATA_DIR: tempDir() }
    const running = run('src/cli.ts', [name, newFifo()], { env })
    // The command opens the FIFO right after the store.
    await eventually(() => readdirSync(env.DATA_DIR).includes('files'))
    await wait(1500)
    expect(await running.kill('SIGTERM')).toBe(1)
    expect(withoutProgress(running.output.stderr)).toBe(`The ${name} failed: it was interrupted\n`)
  },
)

test.each(['a FIFO', 'standard output'])(
  'SIGTERM stops a backup to %s whose reader has stalled',
  async (kind) => {
    const fifo = newFifo()
    const reader = openSync(fifo, constants.O_RDONLY | constants.O_NONBLOCK)
    atEnd(() => closeSync(reader))
    const running = run('src/cli.ts', ['backup', kind === 'a FIFO' ? fifo : '-'], { env: source })
    running.process.stdout.pause()
    await eventually(() => app.locks.isHeld('platform:backup'))
    await wait(500)
    running.process.kill('SIGTERM')
    await eventually(() => running.process.exitCode === 1)
    running.process.stdout.resume()
    expect(withoutProgress((await running.result).stderr)).toBe('The backup failed: it was interrupted\n')
    expect(await app.locks.isHeld('platform:backup')).toBe(false)
  },
)

test('with no terminal, a long backup prints its progress as lines', async () => {
  const running = run('src/cli.ts', ['backup', '-'], { env: source })
  running.process.stdout.pause()
  await eventually(() => /^[\d,]+ documents and 0 files.*\n/m.test(running.output.stderr), 60_000)
  running.process.stdout.resume()
  expect(await running.exited).toBe(0)
  expect(running.output.stderr).not.toContain('\r')
})

test('a backup that has lost its lock gives a pipe nothing that can be restored', async () => {
  const fifo = newFifo()
  const reader = child('cat', [fifo], { stdio: 'pipe' })
  const failure = backUp(source, fifo).catch((error) => error.message)
  await eventually(() => reader.process.stdout.readableLength > 0)
  const { now } = Date
  const paused = jest.spyOn(Date, 'now').mockImplementation(() => now() + 11_000)
  const received = await buffer(reader.process.stdout).finally(() => paused.mockRestore())
  expect(await failure).toMatch('lost its lock')

  writeFileSync(`${fifo}.received`, received)
  await expect(restore({ DATA_DIR: tempDir() }, `${fifo}.received`)).rejects.toThrow('cut short')
})
