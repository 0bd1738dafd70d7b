import { chmodSync } from 'node:fs'
import { writeFiles } from '../support/files.js'
import { editJson, repository } from '../support/git.js'

// Small repositories, for the rules. test/shipping/upgrade.shipping.test.ts upgrades the real project.

const lines = (name) => Array.from({ length: 20 }, (_, line) => `// ${name} ${line}\n`).join('')
const append = (more) => (text) => `${text}${more}\n`
const replace = (from, to) => (text) => text.replace(from, to)
// Not written out, so that a search for this project's imports does not find it.
const importOf = (path) => `import ${JSON.stringify(path)}\n`

const starter = () =>
  repository().commit({
    'package.json': {
      name: 'starter',
      version: '1.0.0',
      scripts: { a: 'a' },
      dependencies: { web: '^1.0.0', spans: '^1.0.0', old: '^1.0.0' },
    },
    'README.md': '# Starter\n',
    '.env.example': 'HOST=a\nPORT=1\nLEVEL=info\n',
    'docs/upgrading.md': '# Upgrading\n\n## Conflicts\n\nAdvice.\n\n## Release 1.0.0\n\n- An old step.\n',
    'docs/modules/tracing.md': 'Tracing\n',
    'views/layout.ejs': lines('layout'),
    'src/platform/index.ts': importOf('web') + lines('index'),
    'src/platform/store.ts': lines('store'),
    'src/modules/identity/module.ts': lines('identity'),
    'src/modules/tracing/module.ts': importOf('spans') + lines('tracing'),
    'src/modules/tracing/export.ts': lines('export'),
  })

const WITHOUT_TRACING = {
  'src/modules/tracing': null,
  'docs/modules/tracing.md': null,
  'package.json': editJson((json) => delete json.dependencies.spans),
}

function expectMerged(fork, ...args) {
  const { status, output } = fork.upgrade(...args)
  expect({ status, output }).toMatchObject({ status: 0 })
  expect(fork.git('status', '--porcelain')).toBe('')
  return output
}

function expectRefused(fork, args, reason) {
  const state = () => [fork.git('rev-parse', 'HEAD'), fork.git('status', '--porcelain')]
  const before = state()
  expect(fork.upgrade(...args)).toEqual({ status: 1, output: expect.stringMatching(reason) })
  expect(state()).toEqual(before)
}

describe.each(['fork', 'copy'])('a %s', (kind) => {
  test("takes two releases in a row, and keeps what is the team's", () => {
    const upstream = starter()
    const fork = upstream[kind]().commit(WITHOUT_TRACING)
    fork.commit({
      'README.md': '# Ours\n',
      'views/custom/layout.ejs': 'ours',
      'src/modules/orgs/module.ts': importOf('old'),
      '.env.example': (text) => `${text.replace('PORT=1', 'PORT=2')}OURS=1\n`,
      'package.json': editJson((json) =>
        Object.assign(
          json,
          { name: 'ours', version: '7.0.0' },
          { dependencies: { ...json.dependencies, pay: '^3.0.0' } },
        ),
      ),
    })

    for (const release of [2, 3]) {
      upstream.commit({
        'README.md': append(release),
        'views/layout.ejs': append(release),
        'src/platform/index.ts': append(`// fix ${release}`),
        'src/modules/tracing/module.ts': append(importOf(`spans-${release}`)),
        [`src/modules/tracing/new-${release}.ts`]: '// new',
        'docs/modules/tracing.md': append(release),
        'src/modules/orgs/module.ts': `// theirs ${release}`,
        'src/modules/orgs/more.ts': `// theirs ${release}`,
        'src/modules/totp/module.ts': importOf('codes'),
        '.env.example': (text) => `${text.replace(/LEVEL=.*/, `LEVEL=${release}`)}NEW_${release}=\n`,
        'docs/upgrading.md': replace(
          '## Release',
          `## Release ${release}.0.0\n\n- Step ${release}.\n\n## Release`,
        ),
        'package.json': editJson((json) => {
          json.version = `${release}.0.0`
          Object.assign(json.dependencies, {
            web: `^${release}.0.0`,
            spans: `^${release}.0.0`,
            [`spans-${release}`]: '1',
            codes: '1',
            old: undefined,
          })
        }),
      })
      const output = expectMerged(fork, upstream.folder)

      expect(fork.git('rev-parse', 'HEAD^2')).toBe(upstream.git('rev-parse', 'HEAD'))
      expect(fork.read('src/platform/index.ts')).toBe(upstream.read('src/platform/index.ts'))
      expect(fork.git('ls-files', 'src/modules', 'docs/modules').split('\n')).toEqual([
        'src/modules/identity/module.ts',
        'src/modules/orgs/module.ts',
      ])
      expect(['README.md', 'views/custom/layout.ejs', 'src/modules/orgs/module.ts'].map(fork.read)).toEqual([
        '# Ours\n',
        'ours',
        importOf('old'),
      ])
      expect(fork.json('package.json')).toEqual({
        name: 'ours',
        version: '7.0.0',
        scripts: { a: 'a' },
        dependencies: { old: '^1.0.0', pay: '^3.0.0', web: `^${release}.0.0` },
      })
      expect(fork.read('.env.example').trim().split('\n').sort()).toEqual([
        'HOST=a',
        `LEVEL=${release}`,
        'NEW_2=',
        ...(release === 3 ? ['NEW_3='] : []),
        'OURS=1',
        'PORT=2',
      ])
      expect(output.match(/- .*[sS]tep.*|Advice/g)).toEqual([`- Step ${release}.`])
      expect(output).toMatch(release === 2 ? 'New optional modules: totp' : 'stay out: totp, tracing')
      for (const note of [
        'src/modules/orgs/ is your own',
        'README.md is yours',
        'views/custom/layout.ejs replaces a file that has changed',
      ])
        expect(output).toContain(note)
    }
    expect(expectMerged(fork, upstream.folder)).toContain('Already up to date')
  })

  test('follows a file that the release moved, and deletes one that it deleted', () => {
    const upstream = starter()
    const fork = upstream[kind]().commit({ 'src/platform/store.ts': replace('store 1\n', 'ours\n') })
    upstream.commit({
      'src/platform/store.ts': null,
      'src/platform/db/store.ts': `${lines('store')}// fix\n`,
      'views/layout.ejs': null,
    })
    expectMerged(fork, upstream.folder)
    expect(fork.read('src/platform/db/store.ts')).toMatch(/ours.*fix/s)
    expect(['src/platform/store.ts', 'views/layout.ejs'].filter(fork.has)).toEqual([])
  })
})

test('a copy that was changed before its first commit misses no change of a later release', () => {
  const upstream = starter()
  const copy = upstream.copy(WITHOUT_TRACING)
  // With fewer files that the copy lacks, this commit differs from it in fewer places than the true base does.
  upstream.commit({
    'src/modules/tracing/export.ts': null,
    'docs/modules/tracing.md': null,
    'src/platform/store.ts': append('// fix'),
  })
  expectMerged(copy, upstream.folder)
  expect(copy.read('src/platform/store.ts')).toContain('// fix')
})

describe('modules', () => {
  test('--with brings back a removed one with its packages and docs, and it gets later fixes', () => {
    const upstream = starter()
    const fork = upstream.fork().commit(WITHOUT_TRACING)
    expectMerged(fork, '--with', 'tracing')
    expect(fork.json('package.json')).toEqual(upstream.json('package.json'))
    expect(fork.git('diff', '--name-only', 'upstream/main', '--', 'src', 'docs')).toBe('')

    upstream.commit({ 'src/modules/tracing/module.ts': append('// fix') })
    expectMerged(fork)
    expect(fork.read('src/modules/tracing/module.ts')).toContain('// fix')
  })

  test('a shipped one gets fixes even if the team has edited all of its files', () => {
    const upstream = starter()
    const fork = upstream
      .fork()
      .commit({ 'src/modules/identity/module.ts': replace('identity 1\n', 'ours\n') })
    upstream.commit({ 'src/modules/identity/module.ts': append('// fix') })
    expectMerged(fork)
    expect(fork.read('src/modules/identity/module.ts')).toMatch(/ours.*fix/s)
  })

  test("one that the team has renamed or rewritten is the team's own", () => {
    const upstream = starter()
    const renamed = upstream.fork()
    renamed.git('mv', 'src/modules/tracing', 'src/modules/spying')
    const rewritten = upstream
      .fork()
      .commit({ 'src/modules/tracing': null, 'src/modules/tracing/module.ts': '// ours' })
    upstream.commit({
      'src/modules/tracing/module.ts': append('// fix'),
      'src/modules/tracing/new.ts': '// new',
    })
    for (const fork of [renamed.commit(), rewritten]) {
      expectMerged(fork)
      expect(fork.git('diff', '--name-only', 'HEAD^', '--', 'src')).toBe('')
    }
  })

  test.each(['fork', 'copy'])("a %s's own one stays its own when a file equals upstream's", (kind) => {
    const upstream = starter()
    const same = { 'src/modules/orgs/views/translatable.json': '[]' }
    const fork = upstream[kind]().commit({ ...same, 'src/modules/orgs/module.ts': '// ours' })
    upstream.commit({ ...same, 'src/modules/orgs/module.ts': '// theirs' })
    expectMerged(fork, upstream.folder)
    upstream.commit({ 'src/modules/orgs/more.ts': '// theirs' })
    expect(expectMerged(fork, upstream.folder)).toContain('src/modules/orgs/ is your own')
    expect(fork.has('src/modules/orgs/more.ts')).toBe(false)
  })

  test("a shipped one gets fixes even if it was edited before a copy's first commit", () => {
    const upstream = starter()
    const copy = upstream.copy({ 'src/modules/tracing/module.ts': append('// ours') })
    upstream.commit({ 'src/modules/tracing/export.ts': append('// fix') })
    expectMerged(copy, upstream.folder)
    expect(copy.read('src/modules/tracing/export.ts')).toContain('// fix')
  })

  test('the team is told of one that the release removed, and how to keep it', () => {
    const upstream = starter()
    const fork = upstream.fork().commit()
    upstream.commit(WITHOUT_TRACING)
    const [, command] = /removed the module tracing. To keep it: git (.*)/.exec(expectMerged(fork))
    expect(fork.has('src/modules/tracing')).toBe(false)
    fork.git(...command.split(' '))
    expect(fork.has('src/modules/tracing/export.ts')).toBe(true)
  })

  test('a new one comes along if a kept one needs it, but a removed one only with --with', () => {
    const upstream = starter()
    const fork = upstream.fork().commit(WITHOUT_TRACING)
    upstream.commit({
      'src/modules/identity/module.ts': append(importOf('../audit/module.js')),
      'src/modules/audit/module.ts': '// audit',
    })
    expect(expectMerged(fork)).toContain('Added the module audit, because identity needs it')

    upstream.commit({ 'src/modules/audit/module.ts': append(importOf('../tracing/module.js')) })
    expectRefused(fork, [], /audit now needs the module tracing.*--with/)
    expectMerged(fork, '--with', 'tracing')
    expect(fork.has('src/modules/tracing/export.ts')).toBe(true)
  })
})

describe('conflicts', () => {
  test('are ordinary ones with advice, and the next upgrade follows their resolution', () => {
    const upstream = starter()
    const fork = upstream.copy().commit({ 'views/layout.ejs': append('ours'), 'src/platform/store.ts': null })
    upstream.commit({
      'views/layout.ejs': append('theirs'),
      'src/platform/store.ts': append('// fix'),
      'src/platform/index.ts': append('// fix'),
    })

    const { status, output } = fork.upgrade(upstream.folder)
    expect(status).toBe(1)
    expect(output).toMatch(/store.ts\n +You deleted it.*layout.ejs\n.*views\/custom\/layout.ejs/s)
    expect(fork.git('status', '--porcelain', 'src', 'views')).toBe(
      'M  src/platform/index.ts\nDU src/platform/store.ts\nUU views/layout.ejs',
    )
    expect(fork.read('views/layout.ejs')).toContain('<<<<<<< HEAD\nours\n=======\ntheirs\n>>>>>>> upstream')
    expectRefused(fork, [upstream.folder], /merge is in progress/)

    fork.git('checkout', '--theirs', 'views/layout.ejs')
    fork.commit()
    upstream.commit({ 'views/layout.ejs': append('later') })
    expectMerged(fork, upstream.folder)
    expect(fork.read('views/layout.ejs')).toMatch(/theirs\nlater\n$/)
  })

  test("in a module's views name an override only where one would work", () => {
    const [asset, list] = ['assets/a.js', 'translatable.json'].map(
      (name) => `src/modules/identity/views/${name}`,
    )
    const change = (text) => ({ [asset]: text, [list]: text })
    const upstream = starter().commit(change('base'))
    const fork = upstream.fork().commit({ ...change('ours'), 'views/custom/assets/identity/a.js': 'ours' })
    upstream.commit(change('theirs'))

    const { output } = fork.upgrade()
    expect(output).toContain('views/custom/assets/identity/a.js replaces a file that has changed')
    expect(output.match(/copy the result to [^,]+/g)).toEqual([
      'copy the result to views/custom/assets/identity/a.js',
    ])
  })

  test('in package.json are only about the keys that both sides changed', () => {
    const upstream = starter()
    const change = (script, web, spans) => ({
      'package.json': editJson((json) => {
        json.scripts = { a: script, [script]: 'new' }
        Object.assign(json.dependencies, { web, spans })
      }),
    })
    const fork = upstream.fork().commit(change('ours', '^1.10.0', '^1.1.0'))
    upstream.commit(change('theirs', '^1.9.0', '^1.2.0'))

    expect(fork.upgrade()).toEqual({ status: 1, output: expect.stringContaining('package.json\n') })
    expect(fork.read('package.json')).toMatch(
      /<<<<<<< ours\n +"a": "ours",\n=======\n +"a": "theirs",\n>>>>>>> theirs/,
    )
    fork.git('checkout', '--ours', 'package.json')
    expect(fork.json('package.json')).toMatchObject({
      scripts: { a: 'ours', ours: 'new', theirs: 'new' },
      dependencies: { web: '^1.10.0', spans: '^1.2.0' },
    })
  })

  test("in .env.example go to the team, who are told the release's value", () => {
    const upstream = starter()
    const fork = upstream.fork().commit({ '.env.example': 'HOST=a\nPORT=2\nLEVEL=info' })
    upstream.commit({ '.env.example': 'PORT=3\nLEVEL=info\nNEW=\n' })
    expect(expectMerged(fork)).toContain('keeps your PORT. The release has PORT=3')
    expect(fork.read('.env.example')).toBe('PORT=2\nLEVEL=info\nNEW=\n')
  })
})

describe('history', () => {
  test('the printed command undoes an upgrade, with or without conflicts, and nothing is pushed', () => {
    const upstream = starter()
    const forks = [upstream.fork().commit(), upstream.fork().commit({ 'views/layout.ejs': append('ours') })]
    upstream.commit({ 'views/layout.ejs': append('theirs'), 'src/platform/new.ts': '// new' })
    const refs = upstream.git('show-ref')
    for (const fork of forks) {
      const before = fork.git('rev-parse', 'HEAD')
      fork.git(.../To undo: +git (.*)/.exec(fork.upgrade().output)[1].split(' '))
      expect([
        fork.git('rev-parse', 'HEAD'),
        fork.git('status', '--porcelain'),
        fork.has('.git/MERGE_HEAD'),
      ]).toEqual([before, '', false])
    }
    expect(upstream.git('show-ref')).toBe(refs)
  })

  test('a squashed upgrade is the base of the next', () => {
    const upstream = starter()
    const fork = upstream.fork().commit()
    upstream.commit({ 'src/platform/store.ts': append('// one') })
    expectMerged(fork)
    const message = fork.git('log', '-1', '--format=%B')
    fork.git('reset', '--soft', 'HEAD^')
    fork.commit({}, message)

    upstream.commit({ 'src/platform/store.ts': replace('// one', '// two') })
    expectMerged(fork)
    expect(fork.read('src/platform/store.ts')).toBe(upstream.read('src/platform/store.ts'))
  })

  test('a reverted upgrade must be restored before the next', () => {
    const upstream = starter()
    const fork = upstream.fork().commit()
    upstream.commit({ 'src/platform/store.ts': append('// one') })
    expectMerged(fork)
    fork.git('revert', '--no-edit', '-m', '1', 'HEAD')
    upstream.commit({ 'src/platform/index.ts': append('// two') })
    expectRefused(fork, [], `git revert ${fork.git('rev-parse', 'HEAD')}`)

    fork.git('revert', '--no-edit', 'HEAD')
    expectMerged(fork)
    expect(fork.git('diff', 'upstream/main', '--', 'src')).toBe('')
  })
})

test('a mistake gets a clear message, and changes nothing', () => {
  const upstream = starter()
  const [fork, copy] = [upstream.fork().commit({ 'src/modules/orgs/module.ts': '// ours' }), upstream.copy()]
  upstream.commit({ 'src/modules/orgs/module.ts': '// theirs' })

  expectRefused(fork, ['--with', 'orgs'], /orgs\/ is your own/)
  expectRefused(fork, ['--with', 'nothing'], /has only identity, orgs, tracing/)
  expectRefused(fork, ['--whit', 'orgs'], /Unknown option '--whit'/)
  expectRefused(fork, [`${upstream.folder}/nowhere`], /does not appear to be a git repository/)
  expectRefused(copy, [], /git remote add upstream/)
  expectRefused(copy, [repository().commit({ 'package.json': {} }).folder], /could have been copied from/)

  fork.commit({ 'package-lock.json': '{ broken' })
  expectRefused(fork, [], /package-lock.json .*is not valid JSON/)
  writeFiles({ 'notes.txt': 'unsaved' }, fork.folder)
  expectRefused(fork, [], /uncommitted changes.*notes.txt/s)
})

test('two projects in subfolders of one repository each upgrade alone', () => {
  const [upstream, root] = [starter(), repository().commit({ 'package.json': { name: 'root' } })]
  const [api, jobs] = ['apps/api', 'jobs'].map((subfolder) => root.include(upstream, subfolder))
  api.commit({
    'src/platform/store.ts': replace('store 0', 'ours'),
    'src/modules/tracing/export.ts': append('// ours'),
  })
  root.commit({ 'other/layout.ejs': lines('layout'), 'jobs/views/layout.ejs': null })

  for (const release of [2, 3]) {
    upstream.commit({
      'src/platform/store.ts': append(`// fix ${release}`),
      'src/modules/tracing/module.ts': append(importOf(`../extra-${release}/module.js`)),
      [`src/modules/extra-${release}/module.ts`]: lines(`extra ${release}`),
      'docs/upgrading.md': append(`\n## Release ${release}\n\n- Step ${release}.`),
      'package.json': editJson((json) => (json.version = `${release}.0.0`)),
    })
    for (const project of [api, jobs]) {
      expect(project.read('src/platform/store.ts')).not.toContain(`fix ${release}`)
      expect(expectMerged(project, upstream.folder).match(/Step \d/g)).toEqual([`Step ${release}`])
      expect(project.read('src/platform/store.ts')).toContain(`fix ${release}`)
      expect(project.has(`src/modules/extra-${release}/module.ts`)).toBe(true)
      expect(project.json('package.json').version).toBe(`${release}.0.0`)
    }
  }
  expect(api.read('src/platform/store.ts')).toContain('ours')
  expect(root.git('ls-tree', '--name-only', 'HEAD').split('\n')).toEqual([
    'apps',
    'jobs',
    'other',
    'package.json',
  ])

  jobs.commit({ 'package.json': editJson((json) => (json.scripts.a = 'ours')) })
  upstream.commit({
    'views/layout.ejs': append('new'),
    'package.json': editJson((json) => (json.scripts.a = 'theirs')),
  })
  expect(jobs.upgrade(upstream.folder)).toEqual({
    status: 1,
    output: expect.stringMatching(/\n {2}package.json\n.*\n {2}views\/layout.ejs\n +You deleted it/),
  })
  expect(jobs.read('package.json')).toContain('<<<<<<<')
  expect([root.read('other/layout.ejs'), root.json('package.json')]).toEqual([
    lines('layout'),
    { name: 'root' },
  ])
})

test('signed commits do not confuse it while log.showSignature is on', () => {
  const upstream = starter()
  const copy = upstream.copy()
  const gpg = `${copy.folder}/.git/gpg`
  const script = `#!/bin/sh
    cat >/dev/null
    printf 'gpg: Good signature\\n[GNUPG:] SIG_CREATED \\n' >&2
    printf -- '-----BEGIN PGP SIGNATURE-----\\n-----END PGP SIGNATURE-----\\n'`
  writeFiles({ '.git/gpg': script }, copy.folder)
  chmodSync(gpg, 0o755)
  copy.git('config', 'gpg.program', gpg)
  copy.git('config', 'log.showSignature', 'true')
  copy.git('commit', '--amend', '--no-edit', '--gpg-sign')
  expect(copy.git('log', '--format=%H')).toContain('Good signature')

  copy.commit({ 'src/modules/tracing/export.ts': append('// ours') })
  upstream.commit({ 'src/modules/tracing/module.ts': append('// fix') })
  expectMerged(copy, upstream.folder)
  expect(copy.read('src/modules/tracing/module.ts')).toContain('// fix')
})
