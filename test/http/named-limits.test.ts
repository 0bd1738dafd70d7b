import { route } from '../../src/index.js'
import { describeWith, moduleOf, oneRoute, startApp } from '../support/app.js'
import { startRedis } from '../support/servers.js'

function namedLimits(newSettings) {
  const withLimit = async (rateLimit) => startApp(await newSettings(), { modules: [oneRoute({ rateLimit })] })

  test('per user, users behind one IP address have a counter each, and anonymous callers share one', async () => {
    const limit = { name: 'a', max: 1, seconds: 60, per: 'user' }
    const app = await withLimit(limit)
    const [ann, bo] = [await app.register(), await app.register()]
    for (const caller of [ann, bo, app]) await caller.get('/a').expect(200)
    for (const caller of [ann, bo, app]) await caller.get('/a').expect(429)

    const cy = await app.register()
    await app.limiter(limit)(cy.user.id)
    await cy.get('/a').expect(429)
  })

  test.each([
    [{ max: 0, seconds: 60 }, [429, 429]],
    [{ max: 1, seconds: 10 / 3 }, [200, 429]],
    [{ max: 1.5, seconds: 60 }, [200, 429]],
    [{ max: Infinity, seconds: Infinity }, [200, 200]],
  ])('a limit of %j holds, and Redis stays in use', async (numbers, statuses) => {
    const app = await withLimit({ name: 'a', ...numbers })
    const responses = [await app.get('/a'), await app.get('/a')]
    expect(responses.map(({ status }) => status)).toEqual(statuses)
    if (statuses[1] === 429) expect(responses[1].headers['retry-after']).toMatch(/^[1-9]\d*$/)
    expect(app.logs.filter(({ message }) => message.startsWith('Redis'))).toEqual([])
  })

  test("a 429 from a module's limiter has that limit's headers", async () => {
    const sample = moduleOf(({ limiter }) => {
      const limit = limiter({ name: 'own', max: 1, seconds: 600 })
      async function handle({ client }) {
        const { refusal } = await limit(client)
        if (refusal) throw refusal
        return {}
      }
      return { routes: [route({ method: 'GET', path: '/a', summary: 'A', access: 'public', handle })] }
    })
    const app = await startApp(await newSettings(), { modules: [sample] })
    await app.get('/a').expect(200)
    const { headers } = await app.get('/a').expect(429)
    expect(headers).toMatchObject({ 'x-ratelimit-limit': '1', 'x-ratelimit-remaining': '0' })
    expect(headers['x-ratelimit-reset'] - Date.now() / 1000).toBeGreaterThan(590)
  })
}

describe('in memory', () => namedLimits(() => ({})))

describeWith('redis-server')('in Redis', () => {
  namedLimits(async () => ({ REDIS_URL: (await startRedis()).url }))

  test('two instances count a burst together', async () => {
    const REDIS_URL = (await startRedis()).url
    const apps = [await startApp({ REDIS_URL }), await startApp({ REDIS_URL })]
    const limiters = apps.map(({ limiter }) => limiter({ name: 'a', max: 10, seconds: 60 }))
    const allowances = await Promise.all(Array.from({ length: 30 }, (_, n) => limiters[n % 2]('client')))
    expect(allowances.filter(({ refusal }) => !refusal)).toHaveLength(10)
  })
})
