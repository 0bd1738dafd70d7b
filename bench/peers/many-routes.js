// Shallot with 500 more routes, half of them under the prefix of the one that is measured.
import { loadConfig, route, serve } from '../../dist/index.js'

const routes = Array.from({ length: 500 }, (_, n) =>
  route({
    method: 'GET',
    path: n % 2 ? `/api/v1/things${n}/:id` : `/api/v1/articles/by${n}/:id`,
    summary: 'More',
    access: 'public',
    handle: () => ({}),
  }),
)

await serve(loadConfig(process.env), {
  modules: [{ name: 'more', file: 'more', definition: { setup: () => ({ routes }) } }],
})
