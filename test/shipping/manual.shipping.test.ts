import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { SECTIONS } from '../support/manual.js'
import { scratchCopy, sh } from '../support/shell.js'

test("with the manual's folders added and nothing else changed, a fork passes lint and tests, and its commands work", async () => {
  const copy = await scratchCopy()
  for (const [path, code] of SECTIONS.flatMap(({ files }) => Object.entries(files))) {
    mkdirSync(dirname(`${copy}/${path}`), { recursive: true })
    writeFileSync(`${copy}/${path}`, code)
  }
  await sh('npm run lint && npm run build && npm run generate -- gadget name:string', copy)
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
  expect(await sh('node dist/cli.js user create a@a.test --role accountant --password 12345678', copy)).toBe(
    'Created the accountant a@a.test\n',
  )
})
