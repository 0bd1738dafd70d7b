import { existsSync } from 'node:fs'
import { recorded } from '../support/released.js'
import { projectWith, typeErrorsIn } from '../support/scratch.js'

test('the modules that the last release generated compile unchanged', async () => {
  const files = recorded('format-3', 'generated')
  const names = ['sample-memos', ...(existsSync('src/modules/orgs') ? ['sample-bills'] : [])]
  const paths = names.map((name) => `src/modules/${name}/module.ts`)
  expect(await typeErrorsIn(projectWith(files), paths)).toEqual([])
})

test("an error's code can be compared with any, and passed on, but a new one needs a status", async () => {
  const code = `import { AppError } from './platform/index.js'
    export const again = (error: AppError) => error.code === 'OUT_OF_STOCK' || new AppError(error.code, 'Again')
    // @ts-expect-error
    export const misspelt = new AppError('NOT_FUOND', 'No')`
  expect(await typeErrorsIn(projectWith({ 'src/a.ts': code }), ['src/a.ts'])).toEqual([])
})
