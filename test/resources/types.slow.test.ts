import { spawnSync } from 'node:child_process'

test('types are inferred from the fields, and each mistake in types.ts is a compile error', () => {
  const options =
    '--ignoreConfig --noEmit --strict --skipLibCheck --module nodenext --target esnext --types node'
  const { stdout, status } = spawnSync('node_modules/.bin/tsc', [
    ...options.split(' '),
    'test/resources/types.ts',
  ])
  expect([stdout.toString(), status]).toEqual(['', 0])
})
