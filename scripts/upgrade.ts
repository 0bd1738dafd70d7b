// Merges a new release into this fork. docs/upgrading.md is the manual.
//
// This imports no package, so that it runs from a new clone of the starter, on a fork in another folder.
import { spawnSync } from 'node:child_process'
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { isDeepStrictEqual as isEqual, parseArgs } from 'node:util'
import { moduleOf, unlink } from './setup/links.js'

const USAGE = 'Usage: npm run upgrade -- [<git URL or path>] [--with <module>,<module>]'

/** The three sides of a merge: the release that the fork is on, the fork, and the new release. */
type Sides<T> = Record<'base' | 'ours' | 'theirs', T>

/** The files of a commit: each path, with its mode and object id. */
type Files = Map<string, string>

type JsonObject = Record<string, unknown>

/** What the user is told after the merge, so that no change is left out silently. */
const notes: string[] = []

/** The project's folder in its repository, such as `apps/api/`. It is empty at the root. */
let prefix = ''

// Git

function tryGit(args: string[], { input = '', env = {} } = {}) {
  const options = { input, env: { ...process.env, ...env }, encoding: 'utf8', maxBuffer: 2 ** 28 } as const
  // With log.showSignature, `git log` would print more than its format asks for.
  const result = spawnSync('git', ['-c', 'log.showSignature=false', ...args], options)
  if (result.error) throw new Error(`git could not be run: ${result.error.message}`)
  return result
}

function git(args: string[], options?: Parameters<typeof tryGit>[1]): string {
  const { status, stdout, stderr } = tryGit(args, options)
  if (status !== 0) throw new Error(`git ${args[0]} failed:\n${(stderr || stdout).trimEnd()}`)
  return stdout.trimEnd()
}

const linesOf = (text: string) => text.split(/[\n\0]/).filter(Boolean)

const exists = (object: string) => tryGit(['cat-file', '-e', object]).status === 0

/** Where a commit has the project: in its folder, or at the root, as upstream's commits do. */
const projectIn = (commit: string) =>
  prefix && exists(`${commit}:${prefix}src/platform`) ? `${commit}:${prefix}` : `${commit}:`

/** A file's text in a commit, or an empty string if it is not there. */
const read = (commit: string, path: string) => tryGit(['cat-file', 'blob', projectIn(commit) + path]).stdout

function filesIn(tree: string): Files {
  const entries = git(['ls-tree', '-r', '-z', '--full-tree', tree]).split('\0').filter(Boolean)
  return new Map(entries.map((line) => [line.slice(line.indexOf('\t') + 1), line.split('\t')[0] ?? '']))
}

const blobTexts = new Map<string, string>()

/** The text of an entry of `Files`. Each is read once, since most pages are the same on all sides. */
function textOf(entry: string): string {
  const text = blobTexts.get(entry) ?? tryGit(['cat-file', 'blob', entry.replace(/.* /, '')]).stdout
  blobTexts.set(entry, text)
  return text
}

const filesOf = (commit: string) => filesIn(projectIn(commit))

function mapSides<T, U>(sides: Sides<T>, map: (side: T) => U): Sides<U> {
  return { base: map(sides.base), ours: map(sides.ours), theirs: map(sides.theirs) }
}

function inTempFolder<T>(work: (folder: string) => T): T {
  const folder = mkdtempSync(join(tmpdir(), 'upgrade-'))
  try {
    return work(folder)
  } finally {
    rmSync(folder, { recursive: true, force: true })
  }
}

// Finding the release that the fork is on

function checkRepository(): void {
  const root = tryGit(['rev-parse', '--show-toplevel']).stdout.trim()
  if (!root) throw new Error('This folder is not in a git repository.')
  for (;;) {
    prefix = git(['rev-parse', '--show-prefix'])
    if (existsSync('src/platform') && existsSync('package.json')) break
    if (!prefix) throw new Error("Run this in the project's folder, which has package.json and src/platform.")
    process.chdir('..')
  }
  if (tryGit(['rev-parse', '--quiet', '--verify', 'MERGE_HEAD']).status === 0)
    throw new Error('A merge is in progress. Finish it with `git commit`, or run `git merge --abort`.')
  const changes = git(['status', '--porcelain', '--untracked-files=normal'])
  if (changes) throw new Error(`There are uncommitted changes. Commit or stash them first.\n${changes}`)
  git(['var', 'GIT_COMMITTER_IDENT'])
}

/** Git counts a reverted merge as merged, so the next merge would leave out all that it had brought. */
function refuseRevertedUpgrade(): void {
  const revertOf = (commit: string) => git(['rev-list', '-1', `--grep=This reverts commit ${commit}`, 'HEAD'])
  for (const upgrade of linesOf(git(['rev-list', '--grep=^Upstream-Commit: ', 'HEAD']))) {
    const reverts: string[] = []
    for (let next = revertOf(upgrade); next; next = revertOf(next)) reverts.unshift(next)
    if (reverts.length % 2 === 1)
      throw new Error(`An earlier upgrade was reverted. Restore it first: git revert ${reverts[0]}`)
  }
}

/** A copy shares no history with upstream, so find the upstream commit that has most of the copy's first files. */
function findCopiedCommit(theirs: string): string {
  const [first = 'HEAD'] = linesOf(git(['rev-list', '--reverse', 'HEAD', '--', 'src/platform']))
  const [copied, tree] = [[...filesOf(first)], git(['rev-parse', projectIn(first)])]
  const history = linesOf(git(['rev-list', '--reverse', '--no-commit-header', '--format=%H %T', theirs]))
  const exact = history.filter((line) => line.endsWith(tree))

  // In a tie the oldest wins. A base that is too old can cause a conflict, but one that is too new drops changes.
  let best = { commit: '', matches: 0 }
  for (const [commit = ''] of (exact.length > 0 ? exact : history).map((line) => line.split(' '))) {
    const files = filesOf(commit)
    const matches = copied.filter(([path, entry]) => files.get(path) === entry).length
    if (matches > best.matches) best = { commit, matches }
  }
  if (best.matches < copied.filter(([path]) => path.startsWith('src/platform/')).length / 2)
    throw new Error('That repository has no commit that this one could have been copied from. Check the URL.')
  notes.push(`This project has no history from upstream. It was copied from ${best.commit.slice(0, 7)}.`)
  return best.commit
}

function findBase(theirs: string): string {
  refuseRevertedUpgrade()
  // A squashed upgrade has lost its second parent, but its message still names that commit.
  const messages = git(['log', '--grep=Upstream-Commit: ', '--format=%B', 'HEAD'])
  const known = [...messages.matchAll(/Upstream-Commit: ([0-9a-f]{40,})(?: in (.+\/))?/g)].flatMap(
    ([, commit = '', folder = prefix]) => (folder === prefix && exists(commit) ? commit : []),
  )
  // In a larger repository, upstream's history may have come with another project.
  const ours = prefix ? known : ['HEAD', ...known]
  return tryGit(['merge-base', theirs, ...ours]).stdout.trim() || findCopiedCommit(theirs)
}

// Modules

const folderOf = (module: string) => `src/modules/${module}/`
const modulesIn = (files: Files) =>
  [...files.keys()].flatMap((path) => /^src\/modules\/([^/]+)\/module\.ts$/.exec(path)?.[1] ?? [])

/** What the code under `paths` imports. With no commit of upstream, it reads the working tree. */
function importsIn(paths: string[], commit?: string): string[] {
  const pattern = `(from|import|require)[ (]*['"][^'"]+['"]`
  const where = commit ? [commit, '--', ...paths.map((path) => `:/${path}`)] : ['--', ...paths]
  const { stdout } = tryGit(['grep', '-hoIE', pattern, ...where])
  return linesOf(stdout).map((line) => line.split(/['"]/)[1] ?? '')
}

/** Tells a shipped module, even an edited one, from a module of the team's own that has the same name. */
function isShipped(module: string, commits: Sides<string>, files: Sides<Files>): boolean {
  const folder = folderOf(module)
  const shipped = [...files.base.keys()].filter((path) => path.startsWith(folder))
  const present = shipped.filter((path) => files.ours.has(path))
  const unchanged = present.filter((path) => files.ours.get(path) === files.base.get(path))
  if (unchanged.length > shipped.length / 2) return true
  if (unchanged.length === 0 && present.length <= shipped.length / 2) return false

  // A small file can be the same by chance, so check where the fork's module.ts came from.
  const entry = `${folder}module.ts`
  const added = git(['log', '-1', '--format=%H', '--no-renames', '--diff-filter=A', 'HEAD', '--', entry])
  const upstreamVersions = git(['rev-list', '--objects', commits.base, '--', `:/${entry}`])
  if (upstreamVersions.includes(git(['rev-parse', `${added || 'HEAD'}:./${entry}`]))) return true
  // A copy may have been edited before its first commit.
  const isInFirstCommit = !exists(`${added}^:./src/platform`)
  return isInFirstCommit && unchanged.length > 0
}

function planModules(commits: Sides<string>, files: Sides<Files>, wanted: string[]) {
  const { base, ours, theirs } = mapSides(files, modulesIn)
  const kept = ours.filter((module) => isShipped(module, commits, files))
  const added = new Set<string>()

  function add(module: string, neededBy?: string): void {
    if (kept.includes(module) || added.has(module)) return
    const why = neededBy ? `${neededBy} now needs the module ${module}` : `You asked for the module ${module}`
    if (!theirs.includes(module)) throw new Error(`${why}, but the release has only ${theirs.join(', ')}.`)
    if (ours.includes(module))
      throw new Error(`${why}, but ${folderOf(module)} is your own. Rename your folder first.`)
    if (neededBy && base.includes(module) && !wanted.includes(module))
      throw new Error(`${why}, which this fork does not have. Add it to --with.`)
    added.add(module)
    notes.push(`Added the module ${module}${neededBy ? `, because ${neededBy} needs it` : ''}.`)
    addNeedsOf(module)
  }
  function addNeedsOf(module: string): void {
    for (const path of importsIn([folderOf(module)], commits.theirs)) {
      const other = /^(?:\.\.\/)+([^/]+)\/module\.js$/.exec(path)?.[1]
      if (other && theirs.includes(other)) add(other, module)
    }
  }
  for (const module of wanted) add(module)
  for (const module of kept) addNeedsOf(module)

  for (const module of kept.filter((module) => !theirs.includes(module)))
    notes.push(
      `The release has removed the module ${module}. To keep it: git checkout ${commits.ours.slice(0, 7)} -- ${folderOf(module)}`,
    )

  const leftOut = theirs.filter((module) => !kept.includes(module) && !added.has(module))
  for (const module of leftOut.filter((module) => ours.includes(module)))
    notes.push(`${folderOf(module)} is your own, so the release's module of that name was left out.`)
  const absent = leftOut.filter((module) => !ours.includes(module))
  for (const [label, names] of [
    ['New optional modules', absent.filter((module) => !base.includes(module))],
    ['Modules that stay out', absent.filter((module) => base.includes(module))],
  ] as const) {
    if (names.length > 0)
      notes.push(`${label}: ${names.join(', ')}. To add one: npm run upgrade -- --with ${names[0]}`)
  }
  return { kept, added, leftOut }
}

// Merging files

/** The file in views/custom that would replace a shipped template or asset. */
function overrideOf(path: string): string | undefined {
  const [, module = '', assets = '', name] =
    /^(?:src\/modules\/([^/]+\/))?views\/(?!custom\/)(assets\/)?(.+)/.exec(path) ?? []
  return assets || name?.endsWith('.ejs') ? `views/custom/${assets}${module}${name}` : undefined
}

const MERGED_BY_KEY = ['package.json', 'package-lock.json', '.env.example']

/** Writes a tree with `files`, except that the paths for which `isOurs` is true are as the fork has them. */
function treeOf(files: Files, ours: Files, isOurs: (path: string) => boolean): string {
  const entries = [
    ...[...files].filter(([path]) => !isOurs(path)),
    ...[...ours].filter(([path]) => isOurs(path)),
  ].map(([path, entry]) => [prefix + path, entry])
  // If the rest of the repository were missing, git could take a file there for one of the project's that has moved.
  const others = [...filesIn('HEAD')].filter(([path]) => !path.startsWith(prefix))
  return inTempFolder((folder) => {
    const env = { GIT_INDEX_FILE: join(folder, 'index') }
    const input = [...entries, ...others].map(([path, entry]) => `${entry}\t${path}\0`).join('')
    git(['update-index', '-z', '--index-info'], { input, env })
    return git(['write-tree'], { env })
  })
}

/** The files of an upstream commit as setup would leave them: with no link to a module for which `isGone` is true. */
function withoutLinks(files: Files, isGone: (module: string, page: string) => boolean): Files {
  const result = new Map(files)
  for (const [page, entry] of [...files].filter(([path]) => path.endsWith('.md'))) {
    const before = textOf(entry)
    const input = unlink(page, before, (module) => isGone(module, page))
    if (input !== before)
      result.set(page, entry.replace(/\w+$/, git(['hash-object', '-w', '--stdin'], { input })))
  }
  return result
}

/** Merges with git, after hiding from it every path that is the team's: git then sees no change to those. */
function mergeFiles(
  commits: Sides<string>,
  files: Sides<Files>,
  { kept, added, leftOut }: ReturnType<typeof planModules>,
): void {
  // The links that setup has removed are not the team's edits, so the base loses them too. A fork still has those that
  // an older setup left.
  const weLinkTo = (module: string, page: string) => {
    const text = textOf(files.ours.get(page) ?? '')
    return unlink(page, text, (other) => other === module) !== text
  }
  const baseFiles = withoutLinks(
    files.base,
    (module, page) => !kept.includes(module) && !weLinkTo(module, page),
  )
  const theirFiles = withoutLinks(files.theirs, (module) => leftOut.includes(module))

  const isEdited = (path: string) => files.ours.get(path) !== baseFiles.get(path)
  const isOurs = (merged: string[]) => (path: string) => {
    const module = moduleOf(path)
    if (module) return !merged.includes(module)
    if (path === 'README.md' || path.startsWith('views/custom/')) return isEdited(path)
    return MERGED_BY_KEY.includes(path)
  }
  const base = treeOf(baseFiles, files.ours, isOurs(kept))
  const theirs = treeOf(theirFiles, files.ours, isOurs([...kept, ...added]))

  // The first command only records the release as the second parent. The second one merges.
  git(['merge', '--strategy=ours', '--no-ff', '--no-commit', '--allow-unrelated-histories', commits.theirs])
  const env = { [`GITHEAD_${theirs}`]: 'upstream' }
  const merge = tryGit(
    ['-c', 'merge.directoryRenames=false', 'merge-recursive', base, '--', 'HEAD', theirs],
    { env },
  )
  if (merge.status !== 0 && conflicts().length === 0) throw new Error(`git could not merge:\n${merge.stderr}`)

  const isNew = (path: string) => files.theirs.get(path) !== files.base.get(path)
  if (isEdited('README.md') && isNew('README.md'))
    notes.push("README.md is yours, so the release's changes to it were left out.")
  const range = [commits.base, commits.theirs].map((commit) => commit.slice(0, 7)).join(' ')
  for (const path of new Set([...files.base.keys(), ...files.theirs.keys()].filter(isNew))) {
    const override = overrideOf(path)
    if (override && files.ours.has(override))
      notes.push(
        `${override} replaces a file that has changed. See: git diff ${range} -- ${prefix && ':/'}${path}`,
      )
  }
}

const conflicts = () => linesOf(git(['diff', '--name-only', '--relative', '-z', '--diff-filter=U']))

function writeAndStage(path: string, text: string): void {
  writeFileSync(path, text)
  git(['add', '--force', '--', path])
}

/** Keeps the lines of both sides. If that gives a variable twice, the side that changed it wins, or else the team. */
function mergeEnvExample(texts: Sides<string>): string {
  const union = inTempFolder((folder) => {
    const paths = (['ours', 'base', 'theirs'] as const).map((side) => {
      writeFileSync(join(folder, side), texts[side].replace(/[^\n]$/, '$&\n'))
      return join(folder, side)
    })
    return git(['merge-file', '--stdout', '--union', ...paths])
  })
  const nameIn = (line: string) => /^(\w+)=/.exec(line)?.[1]
  const seen = new Set<string>()
  const lines = union.split('\n').flatMap((line) => {
    const name = nameIn(line)
    if (!name) return line
    if (seen.has(name)) return []
    seen.add(name)
    const { base, ours, theirs } = mapSides(texts, (text) =>
      text.split('\n').findLast((other) => nameIn(other) === name),
    )
    if (ours === base) return theirs ?? []
    if (theirs && theirs !== base && theirs !== ours)
      notes.push(`.env.example keeps your ${name}. The release has ${theirs}`)
    return ours ?? []
  })
  return `${lines.join('\n')}\n`
}

// Merging package.json and the lock file

const DEPENDENCIES = ['dependencies', 'devDependencies', 'optionalDependencies']
const PRODUCT_KEYS = ['name', 'productName', 'version', 'description', 'author', 'license', 'repository']

const isObject = (value: unknown): value is JsonObject =>
  typeof value === 'object' && value !== null && !Array.isArray(value)
const objectOf = (value: unknown) => (isObject(value) ? value : {})
const isNewer = (a: unknown, b: unknown) => String(a).localeCompare(String(b), 'en', { numeric: true }) > 0

function readJson(commit: string, path: string): JsonObject {
  try {
    return objectOf(JSON.parse(read(commit, path).trim() || '{}'))
  } catch (cause) {
    throw new Error(
      `${path} in commit ${commit.slice(0, 7)} is not valid JSON: ${(cause as Error).message}`,
      { cause },
    )
  }
}

/** Merges two objects key by key. `resolve` decides where both sides have changed a key in different ways. */
function mergeKeys(
  sides: Sides<unknown>,
  resolve: (values: Sides<unknown>, key: string) => unknown,
): JsonObject {
  const objects = mapSides(sides, objectOf)
  const entries = Object.keys({ ...objects.ours, ...objects.theirs }).map((key): [string, unknown] => {
    const values = mapSides(objects, (object) => object[key])
    if (isEqual(values.ours, values.base)) return [key, values.theirs]
    if (isEqual(values.theirs, values.base) || isEqual(values.theirs, values.ours)) return [key, values.ours]
    return [key, resolve(values, key)]
  })
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined))
}

/** The packages that these imports name, with the packages of their types. */
function packagesOf(imports: string[]): Set<string> {
  const names = imports.map((path) => /^(@[^/]+\/)?[^/]*/.exec(path)?.[0] ?? '')
  return new Set(names.flatMap((name) => [name, `@types/${name.replace('@', '').replace('/', '__')}`]))
}

/** Changes the sides so that merging them keeps every package that is imported, and adds none for an absent module. */
function adjustDependencies(
  manifests: Sides<JsonObject>,
  imported: Set<string>,
  ofAbsentModules: Set<string>,
): void {
  const namesIn = (manifest: JsonObject) =>
    DEPENDENCIES.flatMap((key) => Object.keys(objectOf(manifest[key])))
  const listed = mapSides(manifests, namesIn)
  for (const key of DEPENDENCIES) {
    const { base, ours, theirs } = mapSides(manifests, (manifest) => objectOf(manifest[key]))
    for (const name of Object.keys(theirs).filter((name) => !listed.ours.includes(name))) {
      if (imported.has(name)) delete base[name]
      else if (name in base || ofAbsentModules.has(name)) delete theirs[name]
    }
    for (const name of Object.keys(ours).filter(
      (name) => imported.has(name) && !listed.theirs.includes(name),
    ))
      delete base[name]
  }
}

/** Merges package.json. Where there is a real conflict, it takes the value of `side`. */
function mergeManifest(manifests: Sides<JsonObject>, side: keyof Sides<unknown>): JsonObject {
  function resolve(values: Sides<unknown>): unknown {
    if (isObject(values.ours) && isObject(values.theirs)) return mergeKeys(values, resolve)
    // Of two caret ranges with the same major version, the higher one satisfies both.
    const [ours, theirs] = [values.ours, values.theirs].map(
      (range) => /^\^(0\.)*\d+(?=[.\d]*$)/.exec(String(range))?.[0],
    )
    if (ours && ours === theirs) return isNewer(values.ours, values.theirs) ? values.ours : values.theirs
    return values[side]
  }
  const merged = mergeKeys(manifests, (values, key) =>
    PRODUCT_KEYS.includes(key) ? values.ours : resolve(values),
  )
  for (const key of DEPENDENCIES.filter((key) => merged[key])) {
    const entries = Object.entries(objectOf(merged[key]))
    merged[key] = Object.fromEntries(entries.sort(([a], [b]) => a.localeCompare(b, 'en')))
  }
  return merged
}

function mergePackageJson(commits: Sides<string>, leftOut: string[]): void {
  const manifests = mapSides(commits, (commit) => readJson(commit, 'package.json'))
  const imported = importsIn(['*.ts', '*.tsx', '*.mts', '*.js', '*.cjs', '*.mjs'])
  const ofAbsentModules = leftOut.flatMap((module) => importsIn([folderOf(module)], commits.theirs))
  adjustDependencies(manifests, packagesOf(imported), packagesOf(ofAbsentModules))

  const indent = /^[ \t]+/m.exec(read(commits.ours, 'package.json'))?.[0] ?? 2
  const [base, ours = '', theirs] = (['base', 'ours', 'theirs'] as const).map(
    (side) => `${JSON.stringify(mergeManifest(manifests, side), null, indent)}\n`,
  )
  if (ours === theirs) return writeAndStage('package.json', ours)

  // Stage the three versions, which differ only in the keys that conflict, and let git write the markers.
  const stages = [base, ours, theirs].map(
    (input, index) =>
      `100644 ${git(['hash-object', '-w', '--stdin'], { input })} ${index + 1}\t${prefix}package.json\n`,
  )
  git(['update-index', '--force-remove', 'package.json'])
  git(['update-index', '--index-info'], { input: stages.join('') })
  git(['checkout', '--merge', '--', 'package.json'])
}

/** Starts from the versions that either side has locked, and lets npm make them fit package.json. Returns what failed. */
function remakeLockFile(commits: Sides<string>): string | undefined {
  const locks = mapSides(commits, (commit) => readJson(commit, 'package-lock.json'))
  const packages = mergeKeys(
    mapSides(locks, (lock) => lock.packages),
    ({ ours, theirs }) =>
      ours && isNewer(objectOf(ours).version, objectOf(theirs).version) ? ours : (theirs ?? ours),
  )
  // npm removes what is not needed, so a package that only one side has can stay in.
  const lock = {
    ...locks.theirs,
    packages: { ...objectOf(locks.ours.packages), ...objectOf(locks.theirs.packages), ...packages },
  }
  writeAndStage('package-lock.json', `${JSON.stringify(lock, null, 2)}\n`)
  if (conflicts().includes('package.json')) return 'package.json has a conflict'

  const command = 'npm install --package-lock-only --ignore-scripts --no-audit --no-fund'
  const { status, stderr } = spawnSync(command, { shell: true, encoding: 'utf8' })
  if (status !== 0) return `npm failed:\n${stderr.trim()}`
  git(['add', '--force', 'package-lock.json'])
  return undefined
}

// Reporting

/** The parts of the release's docs/upgrading.md that the fork has not had yet. A release's heading has a number. */
function upgradeSteps({ base, theirs }: Sides<string>): string[] {
  const sectionsIn = (commit: string) =>
    read(commit, 'docs/upgrading.md')
      .split(/^## /m)
      .slice(1)
      .map((section) => section.split(/\n+(?=- )|\n\n+/).map((part) => part.trim()))
  const earlier = sectionsIn(base)
  return sectionsIn(theirs).flatMap(([heading = '', ...steps]) => {
    if (!/\d/.test(heading)) return []
    const unseen = steps.filter(
      (step) => step && !earlier.find(([other]) => other === heading)?.includes(step),
    )
    return unseen.length > 0
      ? [heading, ...unseen].join('\n').replace(/\[([^\]]+)\]\((?!http)([^)]+)\)/g, '$1 (docs/$2)')
      : []
  })
}

function adviceFor(path: string, files: Sides<Files>): string {
  if (!files.ours.has(path) && files.base.has(path))
    return 'You deleted it, and the release changed it. Use `git rm` to keep it deleted, or `git add` to restore it.'
  if (!files.theirs.has(path))
    return 'You changed it, and the release moved or deleted it. Move your change to where it now belongs, then use `git rm`.'
  if (path === 'views/assets/style.css')
    return 'Both sides changed it. Move your rules to views/custom/assets/theme.css, then use `git checkout --theirs` on this file.'
  const advice = 'Both sides changed it. Edit the parts between <<<<<<< and >>>>>>>.'
  const override = overrideOf(path)
  if (!override) return advice
  return `${advice} To avoid this next time, copy the result to ${override}, then use \`git checkout --theirs\` on this file.`
}

function print(title: string, lines: string[]): void {
  if (lines.length > 0) console.log(`${title}\n${lines.join('\n').replace(/^(?=.)/gm, '  ')}\n`)
}

// The command

function fetchRelease(url: string): string {
  if (url === 'upstream' && !linesOf(git(['remote'])).includes(url))
    throw new Error(`Give the URL to upgrade from, or save it once: git remote add upstream <URL>\n${USAGE}`)
  git(['fetch', '--no-tags', '--', url, 'refs/heads/main'])
  return git(['rev-parse', 'FETCH_HEAD'])
}

/** Merges and commits. Returns what is left for the user to do. */
function mergeAndCommit(
  commits: Sides<string>,
  files: Sides<Files>,
  modules: ReturnType<typeof planModules>,
  subject: string,
): string[] {
  mergeFiles(commits, files, modules)
  mergePackageJson(commits, modules.leftOut)
  if (files.ours.has('.env.example'))
    writeAndStage(
      '.env.example',
      mergeEnvExample(mapSides(commits, (commit) => read(commit, '.env.example'))),
    )
  const lockFailure = files.ours.has('package-lock.json') && remakeLockFile(commits)

  // In this file, the message is also there for a `git commit` by hand.
  const messageFile = git(['rev-parse', '--git-path', 'MERGE_MSG'])
  writeFileSync(messageFile, `${subject}\n\nUpstream-Commit: ${commits.theirs}${prefix && ` in ${prefix}`}\n`)
  const left = conflicts().map((path) => `${path}\n  ${adviceFor(path, files)}`)
  if (lockFailure)
    left.push(
      `package-lock.json\n  Run \`npm install\` to make it again. That was not possible because ${lockFailure}`,
    )
  if (left.length > 0) return left

  const { status, stdout, stderr } = tryGit(['commit', '--allow-empty', '--file', messageFile])
  return status === 0 ? [] : [`The commit failed:\n${stdout}${stderr}`]
}

function upgrade(args: string[]): void {
  const { values, positionals } = parseArgs({
    args,
    allowPositionals: true,
    options: { with: { type: 'string', multiple: true, default: [] }, help: { type: 'boolean' } },
  })
  if (values.help) return console.log(USAGE)
  if (positionals.length > 1) throw new Error(USAGE)
  // npm keeps the options that come before `--` for itself.
  if (process.env.npm_config_with) throw new Error(`Put -- before --with.\n${USAGE}`)
  const wanted = values.with.flatMap((names) => names.split(/[,\s]+/)).filter(Boolean)

  checkRepository()
  const theirs = fetchRelease(positionals[0] ?? 'upstream')
  const commits = { base: findBase(theirs), ours: git(['rev-parse', 'HEAD']), theirs }
  const files = mapSides(commits, filesOf)
  const modules = planModules(commits, files, wanted)
  const version = String(readJson(theirs, 'package.json').version)
  const release = `release ${version} (${theirs.slice(0, 7)})`
  if (commits.base === theirs && modules.added.size === 0) {
    print('Notes:', notes)
    return console.log(`Already up to date with ${release}.`)
  }

  const subject =
    commits.base === theirs ? `Add ${[...modules.added].join(', ')} from ${release}` : `Upgrade to ${release}`
  let left: string[]
  try {
    left = mergeAndCommit(commits, files, modules, subject)
  } catch (error) {
    // The working tree was clean, so this loses nothing.
    git(['reset', '--hard', commits.ours])
    throw error
  }

  print('Notes:', notes)
  print('Before you deploy (from docs/upgrading.md):', upgradeSteps(commits))
  print('Left to resolve:', left)
  const install = existsSync('pnpm-lock.yaml')
    ? 'pnpm install'
    : existsSync('yarn.lock')
      ? 'yarn install'
      : 'npm ci'
  console.log(
    left.length > 0
      ? 'When you have resolved these, run `git add --all` and `git commit`.'
      : `Committed: ${subject}`,
  )
  console.log(`Next:     ${install} && npm run lint && npm test`)
  console.log(`To undo:  git reset --hard ${commits.ours.slice(0, 12)}\nNothing was pushed.`)
  if (left.length > 0) process.exitCode = 1
}

try {
  upgrade(process.argv.slice(2))
} catch (error) {
  console.error(`${(error as Error).message}\nNothing was changed.`)
  process.exitCode = 1
}
