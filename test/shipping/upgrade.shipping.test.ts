import { existsSync, readdirSync } from 'node:fs'
import { product } from '../../src/platform/core/config/product.js'
import { client } from '../support/client.js'
import { editJson, GIT_ENV, hasCommit, repository } from '../support/git.js'
import { mailServer } from '../support/mail.js'
import { restoreRelease } from '../support/released.js'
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
    // The tests that the product's name, its overrides or the removed modules are most likely to affect.
    await run(
      "npm test -- test/views/ test/config test/mail 'identity/test/(account|recovery|weak)' totp/test/other-modules",
    )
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

  const testWithHistory = hasCommit('4823068') ? test : test.skip
  testWithHistory.each([
    ['fork', '4823068', ['identity', 'ours', 'tracing'], 2, 'format-1'],
    ['copy', 'd9efb7e', ['admin', 'api-keys', 'identity', 'oauth', 'ours', 'tracing'], 1, 'format-2'],
  ])(
    'a %s of the release %s upgrades, builds and serves its data',
    async (kind, commit, modules, releases, format) => {
      const earlier = repository()
      earlier.git('fetch', process.cwd(), 'HEAD')
      earlier.git('reset', '--hard', commit)
      const fork = earlier[kind]().commit({
        'README.md': '# Ours\n',
        'package.json': editJson((json) => (json.name = 'green-grocer')),
        'src/modules/articles': null,
        'src/modules/files': null,
        'src/modules/ours/module.ts': OWN_MODULE,
      })

      const { status, output } = fork.upgrade((await release('HEAD')).folder, '--with', 'tracing')
      expect({ status, output }).toMatchObject({ status: 0 })
      expect(output.match(/^ {2}(Release 0\.2\.0|The release at commit d9efb7e)$/gm)).toHaveLength(releases)
      expect([modulesOf(fork), fork.read('README.md')]).toEqual([modules, '# Ours\n'])

      await sh('npm ci', fork.folder)
      const DATA_DIR = tempDir()
      const { ann } = await restoreRelease(format, { DATA_DIR })
      const service = await serve(fork, { DATA_DIR })
      expect((await service.login(ann.user.email)).user).toEqual(ann.user)
      await service.get('/ours').expect(200, { ours: true })
      await service.get('/login').expect(/Green Grocer/)
    },
  )
})
