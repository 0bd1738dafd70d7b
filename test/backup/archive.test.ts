import { readFileSync, writeFileSync } from 'node:fs'
import { open } from 'node:fs/promises'
import { Readable } from 'node:stream'
import { openArchive, writeArchive } from '../../src/platform/services/backup/archive.js'
import { fc } from '../support/property.js'
import { tempDir } from '../support/servers.js'

const path = `${tempDir()}/archive`

async function write(frames) {
  const file = await open(path, 'w')
  await writeArchive(file, Readable.from(frames)).finally(() => file.close())
}

async function read() {
  const file = await open(path)
  try {
    return await Readable.from(await openArchive(file, () => {})).toArray()
  } finally {
    await file.close()
  }
}

test('any frames come back as they went in', async () => {
  const sizes = fc.oneof(fc.nat(6), fc.integer({ min: 256 * 1024 - 12, max: 256 * 1024 + 2 }))
  const frame = fc
    .tuple(fc.constantFrom('M', 'D'), sizes)
    .map(([kind, size]) => ({ kind, payload: Buffer.alloc(size, `${size}\n`) }))
  const plain = (frames) => frames.map(({ kind, payload }) => kind + payload.toString('latin1'))
  await fc.assert(
    fc.asyncProperty(fc.array(frame, { maxLength: 5 }), async (frames) => {
      await write(frames)
      expect(plain(await read())).toEqual(plain(frames))
    }),
    { numRuns: 50 },
  )
})

test('a cut or a changed bit is refused wherever it is, and so is anything added', async () => {
  await write([{ kind: 'M', payload: Buffer.from('{"some":"text"}') }])
  const whole = readFileSync(path)
  const refused = (bytes, reason) => (writeFileSync(path, bytes), expect(read()).rejects.toThrow(reason))
  for (let at = 0; at < whole.length; at++) {
    await refused(whole.subarray(0, at), /not a backup|cut short/)
    await refused(
      whole.map((byte, n) => (n === at ? byte ^ 1 : byte)),
      /not a backup|damaged|altered/,
    )
  }
  await refused(Buffer.concat([whole, Buffer.alloc(1)]), 'damaged')
  await refused(
    Buffer.from(whole.toString('latin1').replace(' 1\n', ' 2\n'), 'latin1'),
    'from a newer version',
  )
})
