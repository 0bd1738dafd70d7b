import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { tempDir } from './servers.js'
import { sh } from './shell.js'

export const blocksOf = (markdown, language) =>
  [...markdown.matchAll(new RegExp(`\`\`\`${language}\\n(.*?)\`\`\``, 'gs'))].map(([, code]) => code)

/** Every page of the manual. */
export const PAGES = [
  'README.md',
  'AGENTS.md',
  ...readdirSync('docs', { recursive: true }).map((name) => `docs/${name}`),
].filter((path) => path.endsWith('.md') && existsSync(path))

/** The modules that a section needs: those that it imports, and `admin` if it requests the list of jobs. */
const modulesFor = (text) => [
  ...[...text.matchAll(/^import .* from '(?:\.\.\/)+(\w+)\/(?:module|test\/support)/gm)].map(
    ([, name]) => name,
  ),
  ...(/^curl .*\/api\/v1\/jobs/m.test(text) ? ['admin'] : []),
]

/** The manual's sections, without those that build on a module that a fork has deleted. The tutorial has a test of its own. */
export const SECTIONS = PAGES.filter((path) => !path.includes('tutorial'))
  .flatMap((path) => readFileSync(path, 'utf8').split(/^(?=##? [A-Z])/m))
  .filter((text) => modulesFor(text).every((name) => existsSync(`src/modules/${name}`)))
  .map((text) => ({ title: text.split('\n')[0].replace(/^#+ /, ''), text, files: filesIn(text) }))

/** Extracts the files of a section. A code block is a file if its first line is a comment with a path, unless it is a diff. */
function filesIn(text) {
  return Object.fromEntries(
    [...text.matchAll(/```(?!diff)\w+\n(?:\/\/|#|<!--|<%#) (src\/\S+)(?: -->| -%>)?\n(.*?)```/gs)].map(
      ([, path, code]) => [path, code],
    ),
  )
}

/** Runs a shell block as written. Each `# → text` comment must be in the output, in that order. */
export async function expectAsPromised(script, { url }, env = {}) {
  const output = await sh(
    `set -eo pipefail\n${script.replaceAll('http://localhost:3000', url)}`,
    tempDir(),
    env,
  )
  const promises = [...script.matchAll(/# → (.*)/g)].map(([, text]) => text)
  expect(promises.length).toBeGreaterThan(0)
  expectInOrder(output, promises)
}

/** Each of `texts` must be in the output, in that order. `…` stands for anything. */
export function expectInOrder(output, texts) {
  for (const piece of texts.flatMap((text) => text.split('…')).map((text) => text.trim())) {
    expect(output).toContain(piece)
    output = output.slice(output.indexOf(piece) + piece.length)
  }
}
