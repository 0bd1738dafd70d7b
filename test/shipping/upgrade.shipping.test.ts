import { existsSync, readdirSync } from 'node:fs'
import { resolve } from 'node:path'
import { product } from '../../src/platform/core/config/product.js'
import { client } from '../support/client.js'
import { editJson, GIT_ENV, hasCommit, repository } from '../support/git.js'
import { mailServer } from '../support/mail.js'
import { recorded, restoreRelease } from '../support/released.js'
import { eventually, tempDir } from '../support/servers.js'
import { scratchCopy, serveWith, sh } from '../support/shell.js'

const modulesOf = ({ folder }) => readdirSync(`${folder}/src/modules`).sort()
const serve = async ({ folder }, settings) =>
  client((await serveWith(['node', 'dist/cli.js', 'start'], folder, settings)).url)

/** The working tree, as a release that follows `parent`, which is a commit of this repository. */
async function release(parent) {
  const upstream = repository(await scratchCopy({ installed: false }))
  if (parent) {
    const id = (await sh(`git rev-parse ${parent}`)).trim()
    upstream.git('fetch', process.cwd(), 'HEAD')
    upstream.git('reset', '--soft', id)
  }
  return upstream.commit()
}

async function expectOnlyModulesInNpmTest({ folder }) {
  const [own, platform] = await Promise.all(
    ['test', 'test:platform'].map((script) => sh(`npm run -s ${script} -- --listTests`, folder)),
  )
  expect(own).toContain(`${folder}/src/modules/identity/test/`)
  expect(own).not.toContain(`${folder}/test/`)
  expect(platform).toContain(`${folder}/test/`)
}

const OWN_MODULE = `import { defineModule, route } from '../../platform/index.js'

export default defineModule({
  setup: () => ({
    routes: [
      route({ method: 'GET', path: '/ours', summary: 'Ours', access: 'public', handle: () => ({ ours: true }) }),
    ],
  }),
})
`

// These test the starter itself, which a fork that has run setup no longer is.
const describeStarter =
  product.name === 'Shallot' && existsSync('src/modules/tracing') ? describe : describe.skip

describeStarter('the starter', () => {
  test('becomes a product with its own look, words and module, and takes two upgrades', async () => {
    const upstream = await release()
    const fork = upstream.fork()
    const run = (command) => sh(command, fork.folder, GIT_ENV)

    await run('npm run setup -- --name "Green Grocer" --without articles,tracing,oauth')
    expect(fork.read('package-lock.json')).not.toMatch(
      /"node_modules\/(@opentelemetry\/(?!api")|oidc-provider)/,
    )
    fork.commit({
      'views/custom/assets/theme.css': ':root {\n  --accent: #1b6b3a;\n}\n',
      'views/custom/messages.json':
        '{ "lang": "nb", "Sign in": "Logg inn", "Confirm your email address": "Bekreft" }\n',
      'views/custom/identity/mail/verify-email.ejs': '<p>Velkommen! <%= data.link %></p>',
      'src/modules/ours/module.ts': OWN_MODULE,
      '.env.example': (text) => `${text}OURS=1\n`,
    })
    await run('npm install --ignore-scripts ms@2.0.0 && npx prettier --write src/modules/ours')
    fork.commit()

    for (const version of ['9.1.0', '9.2.0']) {
      upstream.commit({
        'package.json': editJson((json) => Object.assign(json, { version, description: version })),
        'README.md': (text) => `${text}\n${version}\n`,
        '.env.example': (text) => `${text}# ${version}\n`,
        'views/layout.ejs': (text) => `${text}<!-- ${version} -->\n`,
        'src/modules/articles/module.ts': (text) => `${text}// ${version}\n`,
        'src/modules/ours/module.ts': `// ${version}\n`,
      })
      expect(await run('npm run upgrade')).toContain(`Committed: Upgrade to release ${version}`)
    }
    await run('npm ci')
    await run('npx prettier --check README.md package.json docker-compose.yml views && npx depcruise src')
    await expectOnlyModulesInNpmTest(fork)
    expect(fork.git('status', '--porcelain')).toBe('')
    expect(fork.json('node_modules/ms/package.json').version).toBe('2.0.0')
    expect(fork.has('node_modules/@opentelemetry/sdk-trace')).toBe(false)

    const smtp = await (await mailServer()).start()
    const service = await serve(fork, { SMTP_URL: smtp.url })
    await service.get('/ours').expect(200, { ours: true })
    await service.get('/login').expect(/lang="nb".*Logg inn.*<!-- 9.2.0 -->/s)
    await service.register()
    const { from, subject, text, html } = await eventually(() => smtp.mails[0] ?? false)
    expect([subject, text, html]).toEqual([
      'Bekreft',
      expect.stringContaining('Velkommen!'),
      expect.stringContaining('#1b6b3a'),
    ])

    const seen = [from.text, html, fork.read('README.md')]
    for (const path of ['/', '/login', '/docs', '/nowhere?format=html', '/openapi.json'])
      seen.push((await service.get(path)).text)
    for (const shown of seen)
      expect([/Green Grocer/.test(shown), /shallot|starter/i.exec(shown)]).toEqual([true, null])
  })

  const testWithHistory = hasCommit('bd07b81') ? test : test.skip
  testWithHistory(
    'a fork of the last release upgrades with its own script, and follows the printed step',
    async () => {
      const earlier = repository()
      earlier.git('fetch', process.cwd(), 'HEAD')
      earlier.git('reset', '--hard', 'bd07b81')
      const tsx = resolve('node_modules/.bin/tsx')
      const fork = earlier.fork()
      await sh(`${tsx} scripts/setup.ts --name "Green Grocer" --without files --lock-file-only`, fork.folder)
      fork.commit({
        'README.md': '# Ours\n',
        'src/modules/ours/module.ts': OWN_MODULE,
        ...recorded('format-3', 'generated'),
      })
      const modules = modulesOf(fork)

      const output = await sh(
        `${tsx} scripts/upgrade.ts ${(await release('HEAD')).folder}`,
        fork.folder,
        GIT_ENV,
      )
      expect(output.match(/^ {2}(Release|The release) .*/gm)).toEqual(['  Release 0.3.0'])
      expect([modulesOf(fork), fork.read('README.md')]).toEqual([modules, '# Ours\n'])

      expect(output).toContain("add `'invoices:read': ['*']` to the `permissions`")
      fork.commit({
        'src/modules/sample-memos/module.ts': (text) =>
          text.replace('permissions: {', "permissions: { 'sample-memos:read': ['*'],"),
        'src/modules/sample-memos/application/use-cases.ts': (text) =>
          text.replaceAll("access: 'signed-in'", "access: 'sample-memos:read'"),
      })
      await sh('npm ci', fork.folder)
      await expectOnlyModulesInNpmTest(fork)
      const DATA_DIR = tempDir()
      const { di, org } = await restoreRelease('format-3', { DATA_DIR })
      const service = await serve(fork, { DATA_DIR })
      await service
        .as(org.owner)
        .get(`/api/v1/orgs/${org.id}/sample-bills/${org.bill.id}`)
        .expect(200, org.bill)
      const memo = `/api/v1/sample-memos/${di.memo.id}`
      const limited = { name: 'Memos', permissions: ['sample-memos:write'] }
      const { body } = await service.as(di).post('/api/v1/api-keys').send(limited).expect(201)
      await service.as({ accessToken: body.key }).get(memo).expect(200, di.memo)
      await service.as({ accessToken: di.limitedKey }).get(memo).expect(403)
      await service.get('/ours').expect(200, { ours: true })
      await service.get('/login').expect(/Green Grocer/)
    },
  )
})
