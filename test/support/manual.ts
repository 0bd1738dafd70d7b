import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { tempDir } from './servers.js'
import { sh } from './shell.js'

export const blocksOf = (markdown, language) =>
  [...markdown.matchAll(new RegExp(`\`\`\`${language}\\n(.*?)\`\`\``, 'gs'))].map(([, code]) => code)

/** Those that it imports, and `admin` if it asks for the list of jobs. */
const modulesFor = (text) => [
  ...[...text.matchAll(/^import .* from '\.\.\/(\w+)\/module/gm)].map(([, name]) => name),
  ...(/^curl .*\/api\/v1\/jobs/m.test(text) ? ['admin'] : []),
]

/** The manual's sections, without those that build on a module that a fork has deleted. */
export const SECTIONS = ['README.md', ...readdirSync('docs').map((name) => `docs/${name}`)]
  .filter((path) => path.endsWith('.md'))
  .flatMap((path) => readFileSync(path, 'utf8').split(/^(?=##? [A-Z])/m))
  .filter((text) => modulesFor(text).every((name) => existsSync(`src/modules/${name}`)))
  .map((text) => ({ title: text.split('\n')[0].replace(/^#+ /, ''), text, files: filesIn(text) }))

/** A block whose first line is a comment with a path is that file. */
function filesIn(text) {
  return Object.fromEntries(
    [...text.matchAll(/```\w+\n(?:\/\/|#) (src\/\S+)\n(.*?)```/gs)].map(([, path, code]) => [path, code]),
  )
}

/** Runs a shell block as written. Each `# → text` comment must be in the output, in that order. */
export async function expectAsPromised(script, { url }, env = {}) {
  let output = await sh(
    `set -eo pipefail\n${script.replaceAll('http://localhost:3000', url)}`,
    tempDir(),
    env,
  )
  const promises = [...script.matchAll(/# → (.*)/g)].flatMap(([, text]) =>
    text.split('…').map((piece) => piece.trim()),
  )
  expect(promises.length).toBeGreaterThan(0)
  for (const promised of promises) {
    expect(output).toContain(promised)
    output = output.slice(output.indexOf(promised) + promised.length)
  }
}
