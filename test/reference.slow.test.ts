import { existsSync, readFileSync } from 'node:fs'
import { product } from '../src/platform/index.js'
import { readExports } from '../scripts/reference/read-exports.js'
import { renderReference, undocumented } from '../scripts/reference/render.js'
import { moduleOf } from '../scripts/setup/links.js'
import * as platform from '../src/platform/index.js'
import { STATUS_OF } from '../src/platform/core/errors/app-error.js'
import { brokenLinks } from './support/links.js'
import { PAGES } from './support/manual.js'

const read = (path) => readFileSync(path, 'utf8')

describe('the exports of the platform', () => {
  const all = readExports()

  test('are all found', () => {
    expect(all.map(({ name }) => name)).toEqual(
      expect.arrayContaining([...Object.keys(platform), 'RouteOptions']),
    )
  })

  test('each have a doc comment, and so do their options', () => expect(undocumented(all)).toEqual([]))

  test('are in the reference as their comments are now. If not, run `npm run reference`', async () => {
    for (const [path, text] of Object.entries(await renderReference(all))) expect(read(path)).toBe(text)
  })
})

test('the reference has every error code with its status', () => {
  const page = read('docs/reference/errors.md')
  for (const [code, status] of Object.entries(STATUS_OF))
    expect(page).toMatch(new RegExp(`\\| ${status} +\\| \`${code}\``))
})

test("every link between the manual's pages leads to a page and a heading that exist", () => {
  // Setup removes the links to a module. A fork still has them if an older setup removed the module.
  const isRemoved = (target) =>
    moduleOf(target) &&
    !existsSync(target) &&
    (product.name !== 'Shallot' || !existsSync(`src/modules/${moduleOf(target)}`))
  expect(brokenLinks(PAGES).filter(({ target }) => !isRemoved(target))).toEqual([])
})
