import { readFileSync } from 'node:fs'
import { format, resolveConfig } from 'prettier'
import { unlink } from '../../scripts/setup/links.js'
import { optionalModules } from '../../scripts/setup/modules.js'
import { product } from '../../src/platform/core/config/product.js'
import { startApp } from '../support/app.js'
import { repository } from '../support/git.js'
import { brokenLinks } from '../support/links.js'
import { PAGES } from '../support/manual.js'
import { fc } from '../support/property.js'

const OPTIONS = { ...(await resolveConfig('README.md')), parser: 'markdown' }
const withoutOrgs = (text) => unlink('docs/guides/a.md', text, (module) => module === 'orgs')

test.each([
  ['See [the `orgs[0]`\nmodule](../modules/orgs.md#roles "Roles").', 'See the `orgs[0]`\nmodule.'],
  ['[A](../../src/modules/orgs) [B](../../src/modules/orgs/module.ts)', 'A B'],
  [
    '| A | B |\r\n| - | - |\r\n| [C](../modules/orgs.md) | \\| |\r\n',
    '| A   | B   |\r\n| --- | --- |\r\n| C   | \\|  |\r\n',
  ],
])('%j loses its links', (before, after) => expect(withoutOrgs(before)).toBe(after))

test.each([
  '[A](orgs.md) [B](../modules/orgs-two.md) [C](https://example.com/docs/modules/orgs.md)',
  '`[A](../modules/orgs.md)`',
  '```md\n[A](../modules/orgs.md)\n```',
  '| A | B |\n|-|-|\n| [C](../modules/totp.md) | D |\n',
])('%j stays as it is', (text) => expect(withoutOrgs(text)).toBe(text))

test('a table that loses links is still as Prettier formats it', async () => {
  const row = (cell) =>
    fc.array(cell, { minLength: 3, maxLength: 3 }).map((cells) => `|${cells.join('|')}|\n`)
  const text = fc.constantFrom(
    ' ',
    'a',
    'é…',
    '`a \\| b`',
    '[ab](../modules/orgs.md)',
    '[a](../modules/totp.md)',
  )
  const rows = fc.tuple(row(text), row(fc.constantFrom('-', ':-', '-:', ':-:')), row(text), row(text))
  await fc.assert(
    fc.asyncProperty(rows, async (lines) => {
      const table = withoutOrgs(await format(lines.join(''), OPTIONS))
      expect(table).not.toContain('orgs')
      expect(await format(table, OPTIONS)).toBe(table)
    }),
  )
})

// A product's manual and modules are its own.
const describeStarter = product.name === 'Shallot' ? describe : describe.skip

describeStarter('the real manual', () => {
  const modules = optionalModules()
  const pagesOf = (project) => PAGES.filter(project.has)

  /** Every page, with an empty file for each other file that it links to. */
  function starter() {
    const project = repository().commit({
      ...Object.fromEntries(PAGES.map((page) => [page, readFileSync(page, 'utf8')])),
      ...Object.fromEntries(modules.map((module) => [`src/modules/${module}/module.ts`, `// ${module}`])),
      'src/modules/identity/module.ts': '',
      'src/platform/index.ts': '',
      'package.json': { name: 'shallot', dependencies: {}, devDependencies: {} },
    })
    const files = brokenLinks(PAGES, project.folder).filter(({ target }) => !project.has(target))
    return project.commit(Object.fromEntries(files.map(({ target }) => [target, ''])))
  }

  test('has no link to a removed module after setup or an upgrade, and --with brings the links back', async () => {
    const upstream = starter()
    const fork = upstream.fork()
    for (const half of [0, 1]) {
      const without = modules.filter((_, index) => index % 2 === half).join()
      expect(fork.setup('--without', without)).toMatchObject({ status: 0 })
      expect(brokenLinks(pagesOf(fork.commit()), fork.folder)).toEqual([])
    }
    for (const page of pagesOf(fork)) expect(await format(fork.read(page), OPTIONS)).toBe(fork.read(page))

    // The release changes every line that setup has changed.
    const reword = (text) => text.replaceAll(/\[(?=[^[\]]*\]\()/g, '[new ')
    upstream.commit(Object.fromEntries(PAGES.map((page) => [page, reword])))
    fork.commit({ 'AGENTS.md': (text) => `Ours.\n\n${text}` })
    for (const args of [[], ['--with', modules[1]]]) {
      expect(fork.upgrade(...args)).toMatchObject({ status: 0 })
      expect(brokenLinks(pagesOf(fork), fork.folder)).toEqual([])
    }

    expect(fork.upgrade('--with', modules.join())).toMatchObject({ status: 0 })
    expect(fork.git('diff', '--name-only', 'upstream/main', '--', '*.md')).toBe('AGENTS.md')
    expect(fork.read('AGENTS.md')).toBe(`Ours.\n\n${upstream.read('AGENTS.md')}`)
  }, 600_000)

  test('loses the links that an older setup left, at the next upgrade', () => {
    const upstream = starter()
    const fork = upstream.fork().commit({
      'docs/modules': null,
      ...Object.fromEntries(modules.map((module) => [`src/modules/${module}`, null])),
    })
    expect(brokenLinks(pagesOf(fork), fork.folder)).not.toEqual([])
    upstream.commit()
    expect(fork.upgrade()).toMatchObject({ status: 0 })
    expect(brokenLinks(pagesOf(fork), fork.folder)).toEqual([])
  })
})

describeStarter("the service's pages", () => {
  test.each(optionalModules())('have no dead link without %s', async (module) => {
    const app = await startApp({ DISABLED_MODULES: module })
    const admin = await app.admin()
    if (app.routes.some(({ path }) => path === '/api/v1/orgs'))
      await admin.post('/api/v1/orgs').send({ name: 'Acme' }).expect(201)

    for (const visitor of [app, admin]) {
      const paths = new Set(['/'])
      for (const path of paths) {
        const { status, text = '' } = await visitor.get(path).accept('text/html, */*;q=0.1')
        expect({ path, status }).not.toMatchObject({ status: 404 })
        for (const [, link] of text.matchAll(/<a [^>]*href="(\/[^"?#]*)/g)) paths.add(link)
      }
      expect([...paths]).toContain(visitor === admin ? '/account' : '/login')
    }
  })
})
