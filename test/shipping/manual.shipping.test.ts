import { writeFiles } from '../support/files.js'
import { SECTIONS } from '../support/manual.js'
import { importTests, lintOnly, scratchCopy, sh } from '../support/shell.js'

const files = Object.assign({}, ...SECTIONS.map((section) => section.files))
const sources = Object.keys(files).filter((path) => path.endsWith('.ts'))
const copy = writeFiles(files, await scratchCopy())
const tested = sources.filter((path) => path.endsWith('.test.ts')).map((path) => path.split('/')[2])
await importTests(copy, [...new Set(tested)])

test("with the manual's folders added and nothing else changed, a fork passes lint, and its commands work", async () => {
  await lintOnly(sources, copy)
  await sh('npm run build && npm run generate -- gadget name:string', copy)

  await expect(sh('node dist/cli.js routes', copy)).rejects.toThrow(
    'PAYMENTS_SECRET is required\nROBOT_TOKEN is required',
  )
  expect(await sh('node dist/cli.js settings', copy)).toMatch(
    /^PAYMENTS_SECRET +payments +unset +\(required\) +Signs/m,
  )
  await sh('cat .env.example src/modules/*/test/settings.env > .env', copy)
  expect(
    await sh('node dist/cli.js user create a@a.test --role editor --password two-kettles-boil', copy),
  ).toBe('Created the editor a@a.test\n')
})
