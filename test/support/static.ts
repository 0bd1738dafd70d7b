import { moduleOf } from './app.js'
import { writeFiles } from './files.js'

/** What a browser sends when it navigates. */
export const NAVIGATION = { Accept: 'text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8' }

/** A module in a temporary folder with these files. It registers `folders` as `static`. */
export function staticModule(files, folders, registration = {}) {
  const root = writeFiles(files)
  return { ...moduleOf(() => ({ static: folders, ...registration })), file: `${root}/module.ts`, root }
}

/** A module to add to a copy of the project, for `expectFrontEnd`. */
export const FRONT_END = {
  'src/modules/shipped-app/module.ts': `import { defineModule } from '../../platform/index.js'

export default defineModule({
  setup: () => ({
    static: [
      { path: '/shipped-app', folder: 'public', fallback: 'index.html', immutable: (name) => name.startsWith('assets/') },
      { path: '/shipped-lib', folder: 'lib' },
    ],
  }),
})
`,
  'src/modules/shipped-app/public/index.html': 'the app',
  'src/modules/shipped-app/public/assets/index-BxK3_a9Q.js': 'the script',
  'src/modules/shipped-app/public/data/.well-known/a.txt': 'the data',
  'src/modules/shipped-app/public/.well-known/apple-app-site-association': '{"applinks":{}}',
  'src/modules/shipped-app/public/main.ts': 'not even valid TypeScript',
  'src/modules/shipped-app/lib/browser.js': 'the library',
  'src/modules/shipped-app/lib/server.ts': 'export const secret = 1',
}

export async function expectFrontEnd(service) {
  await service.get('/shipped-app/orders/42').set(NAVIGATION).expect(200, 'the app')
  await service
    .get('/shipped-app/assets/index-BxK3_a9Q.js')
    .expect('Cache-Control', /immutable/)
    .expect(200, 'the script')
  await service.get('/shipped-app/data/.well-known/a.txt').expect(200, 'the data')
  await service.get('/shipped-app/.well-known/apple-app-site-association').expect(200, { applinks: {} })
  await service.get('/shipped-lib/browser.js').expect(200, 'the library')
  for (const path of ['/shipped-app/main.ts', '/shipped-lib/server.js', '/shipped-lib/server.d.ts'])
    await service.get(path).expect(404)
}
