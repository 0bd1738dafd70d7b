import { client } from '../support/client.js'
import { keepOnlyBuildTools, scratchCopy, serveWith, sh } from '../support/shell.js'

// Neither reads package-lock.json or npm's `overrides`. pnpm also hides every package that is not declared.
test.concurrent.each(['pnpm@10', 'yarn@1'])('%s installs, builds and serves', async (manager) => {
  const folder = await scratchCopy({ installed: false })
  keepOnlyBuildTools(`${folder}/package.json`)
  await sh(`npx --yes ${manager} install`, folder)
  const service = client((await serveWith([process.execPath, 'dist/cli.js', 'start'], folder)).url)

  for (const path of ['/', '/login', '/docs', '/openapi.json', '/assets/swagger-ui.css'])
    await service.get(path).expect(200)
  expect(await (await service.register()).graphql('{ me { name } }')).toEqual({
    data: { me: { name: 'Ann' } },
  })
})
