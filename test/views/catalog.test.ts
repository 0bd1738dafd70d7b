import { listMessages } from '../../src/platform/services/templates/extract-messages.js'
import { viewFolders } from '../../src/platform/services/templates/folders.js'
import { writeFiles } from '../support/files.js'
import { tempDir } from '../support/servers.js'

test("lists the messages in a module's code and templates, and not those in its comments and tests", () => {
  const folder = writeFiles({
    'module.ts': `
      /**
       * throw new AppError('CONFLICT', 'In a comment')
       */
      throw new AppError(
        'CONFLICT',
        "It's closed",
      )
      throw new AppError('CONFLICT', \`Made of \${parts}\`)
      throw new AppError('CONFLICT', msg('Only {count} seats are left', { count }))
      throw notFound('seat')
      throw invalid({ field: 'endsAt', message: 'endsAt is too early' })
      Joi.string().max(1).message('{#label} is a mouthful')
      return { redirect: '/', flash: 'Booked.' }`,
    'application/mail.js': `mail.deliver({ to, subject: 'Your seat' })`,
    'views/page.ejs': `<%= t('Don\\'t run') %> <%- include('/field', { name: 'a', label: 'Row' }) %>`,
    'test/a.test.ts': `msg('In a test')`,
  })
  const listedWith = (modules) => listMessages(viewFolders(modules, tempDir()), [])
  const others = listedWith([])
  const own = listedWith([{ name: 'seats', file: `${folder}/module.ts` }]).filter(
    (key) => !others.includes(key),
  )
  expect(own.sort()).toEqual([
    'Booked.',
    "Don't run",
    "It's closed",
    'No such seat',
    'Only {count} seats are left',
    'Row',
    'Your seat',
    '{field} is a mouthful',
    '{field} is too early',
  ])
  expect(others).toEqual(expect.arrayContaining(['{field} is required', '{count} fields are not valid']))
})
