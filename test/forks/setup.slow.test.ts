import { format } from 'prettier'
import { parse } from 'yaml'
import { fileThatImports, optionalModules } from '../../scripts/setup/modules.js'
import { packageNameOf } from '../../scripts/setup/product.js'
import { product } from '../../src/platform/core/config/product.js'
import { writeFiles } from '../support/files.js'
import { repository } from '../support/git.js'
import { fc } from '../support/property.js'

// A small project, for the rules. test/shipping/upgrade.shipping.test.ts sets up the real one.

// Not written out, so that a search for this project's imports does not find it.
const importOf = (...paths) => paths.map((path) => `import ${JSON.stringify(path)}\n`).join('')

const PACKAGES = ['shared', 'spans', 'spans-types']
const starter = () =>
  repository().commit({
    'package.json': {
      name: 'shallot',
      description: 'A starter',
      dependencies: { shared: 'file:vendor/shared', '@trace/spans': 'file:vendor/spans' },
      devDependencies: { '@types/trace__spans': 'file:vendor/spans-types' },
    },
    ...Object.fromEntries(PACKAGES.map((name) => [`vendor/${name}/package.json`, { version: '1.0.0' }])),
    'README.md': '# Shallot\n',
    'docker-compose.yml': 'name: shallot\n',
    'docs/modules/tracing.md': 'Tracing',
    'src/modules/identity/module.ts': importOf('shared/sub'),
    'src/modules/tracing/module.ts': importOf('shared', '@trace/spans/node'),
    'src/modules/orgs/module.ts': '',
    'src/modules/audit/module.ts': '',
    'src/modules/audit/application/list.ts': importOf('../../orgs/module.js'),
  })

test('removes a module with its page and the packages that only it imports', () => {
  const project = starter()
  expect(project.setup('--without', 'tracing,orgs,audit')).toMatchObject({ status: 0 })
  expect(
    project
      .git('ls-files', '--deleted')
      .split('\n')
      .filter((path) => !path.startsWith('src/modules/')),
  ).toEqual(['docs/modules/tracing.md'])
  expect(
    ['identity', 'tracing', 'orgs', 'audit'].filter((name) => project.has(`src/modules/${name}`)),
  ).toEqual(['identity'])
  const { name, dependencies, devDependencies } = project.json('package.json')
  expect([name, Object.keys({ ...dependencies, ...devDependencies })]).toEqual(['shallot', ['shared']])
  expect(project.read('package-lock.json')).not.toContain('spans')
})

test.each([
  ['Green Grocer', 'green-grocer'],
  ["Zoë's *Café* <b> & $& #1", 'zoes-cafe-b-1'],
  ['Grønn Straße Łódź', 'gronn-strasse-lodz'],
  ['2048', '2048'],
  ['八百屋', 'app'],
])('names the product %s', async (productName, name) => {
  const project = starter()
  expect(project.setup('--name', productName)).toMatchObject({ status: 0 })
  expect(project.json('package.json')).toMatchObject({ name, productName, description: '' })
  expect(parse(project.read('docker-compose.yml'))).toEqual({ name })
  const readme = project.read('README.md')
  expect(readme.split('\n')[0].replaceAll('\\', '')).toBe(`# ${productName}`)
  expect(await format(readme, { parser: 'markdown' })).toBe(readme)
  expect(project.read('views/custom/home.ejs')).toContain('product.name')
})

test("a second rename keeps the team's README, home page, description and volumes", () => {
  const project = starter()
  project.setup('--name', 'First', '--description', 'Ours')
  project.commit({ 'views/custom/home.ejs': 'Ours' })
  expect(project.setup('--name', 'Second')).toMatchObject({ status: 0 })
  expect(project.git('diff', '--name-only')).toBe('package-lock.json\npackage.json')
  expect(project.json('package.json')).toMatchObject({ productName: 'Second', description: 'Ours' })
})

test('a mistake gets a clear message, and changes nothing', () => {
  const project = starter()
  writeFiles({ 'src/modules/tracing/unsaved.ts': '' }, project.folder)
  for (const [args, reason] of [
    [[], 'Usage:'],
    [['--name', ' '], 'one line of 1 to 80'],
    [['--name', 'a\nb'], 'one line of 1 to 80'],
    [['--name', 'A', '--without', 'identity'], "identity can't be removed"],
    [['--name', 'A', '--without', 'orgs'], 'need it:\n  audit, in src/modules/audit/application/list.ts'],
    [['--without', 'audit,../platform'], 'The optional modules are: audit, orgs, tracing'],
    [['--without', 'tracing'], 'has uncommitted changes'],
    [['--nmae', 'A'], "Unknown option '--nmae'"],
  ]) {
    expect(project.setup(...args)).toEqual({ status: 1, output: expect.stringContaining(reason) })
    expect(project.git('status', '--porcelain')).toBe('?? src/modules/tracing/unsaved.ts')
  }
})

// A product's own modules may need any of ours.
const testInStarter = product.name === 'Shallot' ? test : test.skip
testInStarter('no shipped module needs an optional one, except that audit and webhooks need orgs', () => {
  const shipped = 'admin api-keys articles audit csv files oauth orgs passkeys totp tracing webhooks'.split(
    ' ',
  )
  const modules = optionalModules().filter((module) => shipped.includes(module))
  const needs = modules.flatMap((module) =>
    ['identity', ...modules]
      .filter((other) => other !== module && fileThatImports(module, other))
      .map((other) => `${other} needs ${module}`),
  )
  expect(needs).toEqual(
    ['audit', 'webhooks'].filter((other) => modules.includes(other)).map((other) => `${other} needs orgs`),
  )
})

test('any name gives a valid package name', () => {
  fc.assert(
    fc.property(fc.string({ unit: 'grapheme' }), (name) =>
      /^[a-z0-9][a-z0-9-]{0,79}$/.test(packageNameOf(name)),
    ),
  )
})
