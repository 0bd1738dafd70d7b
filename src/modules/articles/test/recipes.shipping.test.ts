import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { scratchCopy, sh } from '../../../../test/support/shell.js'

test('the recipes pass the type checker, the linter and the layer rules', async () => {
  const copy = await scratchCopy()
  const recipes = [...readFileSync('docs/recipes.md', 'utf8').matchAll(/```ts\n\/\/ (\S+)\n(.*?)```/gs)]
  for (const [, path, code] of recipes) {
    mkdirSync(dirname(`${copy}/${path}`))
    writeFileSync(`${copy}/${path}`, code)
  }
  expect(recipes).toHaveLength(4)
  await sh('npm run lint', copy)
})
