import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { SECTIONS } from '../support/manual.js'
import { lintOnly, scratchCopy, sh } from '../support/shell.js'

test("with the manual's folders added and nothing else changed, a fork passes lint and tests, and its commands work", async () => {
  const copy = await scratchCopy()
  const files = SECTIONS.flatMap(({ files }) => Object.entries(files))
  for (const [path, code] of files) {
    mkdirSync(dirname(`${copy}/${path}`), { recursive: true })
    writeFileSync(`${copy}/${path}`, code)
  }
  const sources = files.map(([path]) => path).filter((path) => path.endsWith('.ts'))
  await Promise.all([lintOnly(sources, copy), sh('npm run build', copy)])
  await sh('npm run generate -- gadget name:string', copy)
  await sh(
    'npm run test:all -- memos receipts test/config test/cli test/modules test/released test/manual admin',
    copy,
    { SKIP_TEST_TOOLS: 'mongod' },
  )

  await expect(sh('node dist/cli.js routes', copy)).rejects.toThrow(
    'PAYMENTS_SECRET is required\nROBOT_TOKEN is required',
  )
  expect(await sh('node dist/cli.js settings', copy)).toMatch(
    /^PAYMENTS_SECRET +payments +unset +\(required\) +Signs/m,
  )
  await sh('cat .env.example src/modules/*/test/settings.env > .env', copy)
  expect(
    await sh('node dist/cli.js user create a@a.test --role accountant --password two-kettles-boil', copy),
  ).toBe('Created the accountant a@a.test\n')
})
