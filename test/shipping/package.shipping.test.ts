import { client } from '../support/client.js'
import { writeFiles } from '../support/files.js'
import { tempDir } from '../support/servers.js'
import { keepOnlyBuildTools, scratchCopy, serveWith, sh } from '../support/shell.js'
import { expectFrontEnd, FRONT_END } from '../support/static.js'

const SOURCES = {
  async "npm pack's tarball"() {
    const copy = writeFiles(FRONT_END, await scratchCopy())
    await sh('npm pack', copy)
    return `${copy}/*.tgz`
  },
  async 'a git URL'() {
    const copy = writeFiles(FRONT_END, await scratchCopy({ installed: false }))
    keepOnlyBuildTools(`${copy}/package.json`)
    await sh(
      'git init -q && git add -A && git -c user.name=test -c user.email=test@example.com commit -qm copy',
      copy,
    )
    return `git+file://${copy}`
  },
}

test.concurrent.each(Object.keys(SOURCES))(
  'installed from %s, shallot start serves pages, REST and GraphQL',
  async (source) => {
    const folder = tempDir()
    await sh(`npm init -y && npm install ${await SOURCES[source]()}`, folder)
    const service = client((await serveWith([`${folder}/node_modules/.bin/shallot`, 'start'], folder)).url)

    for (const path of [
      '/',
      '/login',
      '/docs',
      '/openapi.json',
      '/assets/style.css',
      '/assets/swagger-ui.css',
    ])
      await service.get(path).expect(200)
    await expectFrontEnd(service)
    expect(await (await service.register()).graphql('{ me { name } }')).toEqual({
      data: { me: { name: 'Ann' } },
    })
    expect(
      await sh(`node -e "import('shallot').then(({ createApp }) => console.log(typeof createApp))"`, folder),
    ).toBe('function\n')
  },
)
