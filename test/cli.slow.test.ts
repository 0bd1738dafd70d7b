import { readdirSync, writeFileSync } from 'node:fs'
import { run, startInstance } from './support/process.js'
import { eventually, freePort, tempDir } from './support/servers.js'

const shallot = (args, options?) => run('src/cli.ts', args, options)

test('start reads .env in the working directory and keeps its data there', async () => {
  const [cwd, port] = [tempDir(), await freePort()]
  writeFileSync(`${cwd}/.env`, `PORT=${port}`)
  const service = shallot(['start'], { cwd })
  await eventually(async () => (await fetch(`http://127.0.0.1:${port}/health/ready`)).ok)
  expect(readdirSync(`${cwd}/data`)).toContain('shallot.db')
  expect(await service.kill('SIGINT')).toBe(0)
})

test('a bad setting exits with 1, a line each, and no stack', async () => {
  const { code, stderr } = await shallot(['start'], { env: { PORT: 'x', JWT_SECRET: 'short' } }).result
  expect([code, stderr]).toEqual([1, 'PORT must be a number\nJWT_SECRET must be at least 32 bytes long\n'])
})

test('routes prints a table and writes nothing', async () => {
  const cwd = tempDir()
  const { stdout } = await shallot(['routes'], { cwd }).result
  expect(stdout).toMatch(/^GET +\/api\/v1\/users +users:manage$/m)
  expect(readdirSync(cwd)).toEqual([])
})

test("messages prints JSON, and needs none of the product's secrets", async () => {
  const { stdout } = await shallot(['messages'], { env: { NODE_ENV: 'production', JWT_SECRET: 'short' } })
    .result
  expect(JSON.parse(stdout)).toHaveProperty(['Sign in'])
})

test('user creates an account and changes its role and password, beside a running service', async () => {
  const service = await startInstance()
  const user = (args, input?) => shallot(['user', ...args], { env: service.env, input }).result

  expect((await user(['create', 'Bo@Example.com'], 'first password\n')).stdout).toBe(
    'Created the user bo@example.com\n',
  )
  const bo = await service.login('bo@example.com', 'first password')
  await bo.get('/api/v1/users').expect(403)
  await user(['set-role', 'bo@example.com', 'admin'])
  await bo.get('/api/v1/users').expect(200)
  await user(['set-password', 'bo@example.com', '--password', 'second password'])
  await bo.get('/api/v1/users').expect(401)
  await service.login('bo@example.com', 'second password')
  expect(await user(['set-role', 'bo@example.com', 'king'])).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^role must be one of \[user, admin.*\]\n$/),
  })

  const second = await shallot(['start'], { env: { ...service.env, DATA_DIR: tempDir() } }).result
  expect(second).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^HOST and PORT: .*EADDRINUSE.*\n$/),
  })
})

test('an unhandled rejection is logged and stops the process cleanly with code 1', async () => {
  const service = await startInstance()
  await service.get('/stray').expect(204)
  expect(await service.exited).toBe(1)
  expect(service.logs()).toContainEqual(
    expect.objectContaining({ level: 'error', error: expect.objectContaining({ message: 'stray' }) }),
  )
  expect(service.logs().at(-1).message).toBe('Stopped')
})
