import { startApp } from '../../../../test/support/app.js'
import { writeFiles } from '../../../../test/support/files.js'
import { textOf } from '../../../../test/support/forms.js'

const GERMAN = {
  'You have used {used} of {limit}.': '{used} von {limit} belegt.',
  'This file would exceed your storage quota. Delete some files first': 'Der Speicher ist voll',
  'You can keep up to {limit} files. Delete some files first': 'Mehr als {limit} Dateien gehen nicht',
}

test("a full quota is explained in the user's language, above the files that they could delete", async () => {
  const app = await startApp(
    { FILES_MAX_BYTES_PER_USER: '2560', FILES_MAX_COUNT_PER_USER: '2' },
    { customViews: writeFiles({ 'messages.de.json': GERMAN }) },
  )
  const user = await app.register()
  const upload = (size) =>
    user.post('/files').set('Accept-Language', 'de').attach('file', Buffer.alloc(size), 'plan.pdf')
  await upload(1536).expect(303)
  expect(textOf(await upload(1536).expect(413))).toMatch(
    /Der Speicher ist voll.*1,5\skB von 2,\d\skB belegt.*plan.pdf.*Delete/i,
  )
  await upload(1).expect(303)
  expect(textOf(await upload(1).expect(413))).toContain('Mehr als 2 Dateien gehen nicht')
  expect(app.logs.filter(({ message }) => /matches no message/.test(message))).toEqual([])
})
