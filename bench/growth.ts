import { createHmac } from 'node:crypto'
import { Agent, get } from 'node:http'
import { setTimeout as wait } from 'node:timers/promises'
import { DATABASES, main, median, register, seed, SETTINGS, SHALLOT, startServer, table } from './harness.js'

const ROUNDS = 5

/** With a heap limit, so that a leak ends the run. No two requests share a URL, a token or an address. A third each: anonymous, a valid token, a forged one. */
async function memory() {
  for (const [database, empty] of Object.entries(DATABASES)) {
    const settings = await empty()
    const [id] = await seed(settings, 1)
    const server = await startServer(['--max-old-space-size=256', ...SHALLOT], {
      ...settings,
      TRUST_PROXY: '1',
    })
    const [header, payload] = (await register(server)).accessToken.split('.')
    // The run may outlast a token's 15 minutes.
    const claims = { ...JSON.parse(atob(payload)), exp: Math.floor(Date.now() / 1000) + 86_400 }
    const agent = new Agent({ keepAlive: true })

    function request(n) {
      const signed = `${header}.${Buffer.from(JSON.stringify({ ...claims, jti: n })).toString('base64url')}`
      const signature = createHmac('sha256', n % 3 === 1 ? SETTINGS.JWT_SECRET : 'forged')
        .update(signed)
        .digest('base64url')
      const headers = {
        'X-Forwarded-For': `2001:db8:${(n >> 16).toString(16)}:${(n & 0xffff).toString(16)}::1`,
        ...(n % 3 && { Authorization: `Bearer ${signed}.${signature}` }),
      }
      return new Promise((resolve, reject) => {
        get(`${server.url}/api/v1/articles/${id}?n=${n}`, { agent, headers }, (response) => {
          response
            .resume()
            .on(
              'end',
              response.statusCode === (n % 3 === 2 ? 401 : 200)
                ? resolve
                : () => reject(new Error(`${response.statusCode}`)),
            )
        }).on('error', reject)
      })
    }

    const [samples, total] = [[], Number(process.env[`${database.toUpperCase()}_REQUESTS`] ?? 1_000_000)]
    let sent = 0
    await Promise.all(
      Array.from({ length: 32 }, async () => {
        while (sent < total) {
          if (++sent % (total / 200) === 0) samples.push(server.memory())
          await request(sent)
        }
      }),
    )
    agent.destroy()
    const fifths = [1, 2, 3, 4, 5]
    const peaks = fifths.map((fifth) => Math.max(...samples.slice(fifth * 40 - 40, fifth * 40)).toFixed(0))
    table(
      [`${database}, requests`, ...fifths.map((fifth) => ((total / 5) * fifth).toLocaleString('en'))],
      [['Peak MiB', ...peaks]],
    )
    await server.kill('SIGTERM')
  }
}

async function start() {
  const rows = []
  for (const [database, empty] of Object.entries(DATABASES)) {
    const [settings, times, idle] = [await empty(), [], []]
    for (let round = 0; round <= ROUNDS; round++) {
      const server = await startServer(SHALLOT, settings)
      if (!(await fetch(`${server.url}/health/ready`)).ok) throw new Error('Not ready')
      times.push(performance.now() - server.started)
      await wait(2000)
      idle.push(server.memory())
      await server.kill('SIGTERM')
    }
    // The first start creates the database.
    rows.push([database, ...[times, idle].map((all) => median(all.slice(1)).toFixed(0))])
  }
  table(['Database', 'Start to ready, ms', 'Idle MiB'], rows)
}

await main({ start, memory })
