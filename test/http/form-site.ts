import { join } from 'node:path'
import supertest from 'supertest'
import { AppError, form, Joi, redirectWithFlash, route, uploadForm } from '../../src/index.js'
import { moduleOf } from '../support/app.js'
import { PASSWORD } from '../support/client.js'
import { valuesIn } from '../support/forms.js'
import { projectWith } from '../support/scratch.js'

const VIEWS = {
  note: `<form method="post" action="<%= data.action ?? '' %>">
    <%- include('/form-head') %>
    <%- include('/field', { name: 'body', label: 'Body', type: 'textarea' }) %>
    <%- include('/field', { name: 'at', label: 'Starts', type: 'datetime', optional: true }) %>
    <%- include('/field', { name: 'on', label: 'Day', type: 'date', optional: true }) %>
    <input type=PASSWORD name="word" value="<%= data.values.word %>" aria-label="Word">
    <input name="digits" autocomplete="one-time-code" value="<%= data.values.digits %>" aria-label="Digits">
    <input type="hidden" name="token" value="<%= data.values.token %>">
    <button>Save</button></form>`,
  button: `<h1>Buttons</h1><form method="post" action="/press"><button>Press</button></form>`,
  upload: `<h1>Upload</h1><%- include('/upload', { action: '/upload', label: 'File', maxBytes: 1000, error: t(data.message) }) %>`,
}

/** Hand-written pages. A test sets `site.refusal` or `site.gate` to what `submit` or `initial` throws. */
export function formSite() {
  const site = { saved: [], refusal: undefined, gate: undefined, initial: {}, pause: undefined }
  beforeEach(() => Object.assign(site, { saved: [], refusal: undefined, gate: undefined, initial: {} }))
  const save = async (values) => {
    await site.pause?.()
    if (site.refusal) throw site.refusal
    site.saved.push(values)
    return { redirect: '/buttons', flash: 'Saved.' }
  }

  const module = moduleOf(({ config }) => {
    const page = { summary: 'Sample', access: 'signed-in', page: true }
    const get = (path, view, data = {}) =>
      route({ ...page, method: 'GET', path, view: `sample/${view}`, handle: () => data })
    const note = (path, options = {}) =>
      form(config, {
        ...page,
        path,
        view: 'sample/note',
        initial: () => (site.gate ? Promise.reject(site.gate) : site.initial),
        submit: save,
        ...options,
      })
    return {
      permissions: { 'samples:write': ['admin'] },
      routes: [
        ...note('/note'),
        ...note('/admins-note', { access: 'samples:write' }),
        ...note('/limited', { rateLimit: { name: 'sample', max: 1, seconds: 3600, per: 'user' } }),
        ...note('/one-at-once', { concurrency: { limit: 1, queue: 0 } }),
        get('/elsewhere', 'note', { action: '/note', values: {}, errors: {} }),
        get('/own-form', 'note', { action: '/press', values: {}, errors: {} }),
        get('/buttons', 'button'),
        get('/upload', 'upload'),
        route({
          ...page,
          method: 'POST',
          path: '/press',
          body: Joi.object().unknown(),
          handle: async ({ ctx, body }) => redirectWithFlash(ctx, config, await save(body)),
        }),
        uploadForm(config, {
          ...page,
          path: '/upload',
          view: 'sample/upload',
          upload: { field: 'file', maxBytes: 1000 },
          submit: async ({ body }) => save((await body.content.toArray()).join('')),
          refused: async ({ translatable: { message, errors } }) => ({
            message: errors?.[0].message ?? message,
          }),
        }),
      ],
    }
  })
  const root = projectWith(
    Object.fromEntries(
      Object.entries(VIEWS).map(([name, source]) => [`src/modules/sample/views/${name}.ejs`, source]),
    ),
  )
  return Object.assign(site, { module: { ...module, file: join(root, 'src/modules/sample/module.ts') } })
}

export const refusal = (status, options = {}) => new AppError('REFUSED', 'Not today', { status, ...options })

/** A client with cookies, which follows redirects and posts forms as a browser with no JavaScript does. */
export function browserAt(url) {
  const agent = supertest.agent(url).accept('html').redirects(5)
  const pathOf = ({ req }) => req.path
  const send = (page, values = {}, action = pathOf(page)) =>
    agent
      .post(action)
      .set('Referer', url + pathOf(page))
      .type('form')
      .send({ ...valuesIn(page), ...values })
  return {
    agent,
    pathOf,
    send,
    get: (path) => agent.get(path),
    signIn: async ({ email }, page?) =>
      send(page ?? (await agent.get('/login')), { email, password: PASSWORD }),
    endSession: () => agent.post('/logout'),
  }
}
