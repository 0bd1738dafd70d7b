import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { updateMessageFile } from '../../src/cli/messages.js'
import { startApp } from '../support/app.js'
import { writeFiles } from '../support/files.js'

async function update(files, language, name) {
  const customViews = writeFiles(files)
  const app = await startApp({}, { customViews })
  const said = updateMessageFile(language, app.messages(), app.languages)
  return { said, messages: JSON.parse(readFileSync(join(customViews, name), 'utf8')) }
}

test('updating a language keeps every translation, even of a message that has gone', async () => {
  const own = { 'Sign in': 'Anmelden', 'Not ours': 'Nicht unser' }
  const { said, messages } = await update({ 'messages.de.json': own }, 'DE', 'messages.de.json')
  expect(messages).toMatchObject({ ...own, lang: 'de', 'Sign out': 'Sign out' })
  expect(said).toContain(`Added ${Object.keys(messages).length - 3} messages`)
})

test('the default language stays in its own file', async () => {
  const own = { lang: 'nb', 'Sign in': 'Logg inn' }
  const { messages } = await update({ 'messages.json': own }, 'nb', 'messages.json')
  expect(messages).toMatchObject({ ...own, 'Sign out': 'Sign out' })
})

test('a new language gets a file, in which each plural form has the number, since "one" may cover 21', async () => {
  const { messages } = await update({}, 'ru', 'messages.ru.json')
  const singulars = Object.values(messages).flatMap(({ one }) => one ?? [])
  expect(singulars.length).toBeGreaterThan(0)
  expect(singulars.filter((text) => /\b1\b/.test(text))).toEqual([])
})
