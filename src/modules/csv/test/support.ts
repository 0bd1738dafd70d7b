import { parse } from 'csv-parse/sync'
import { stringify } from 'csv-stringify/sync'
import { moduleOf, startApp } from '../../../../test/support/app.js'
import { eventually } from '../../../../test/support/servers.js'
import { AppError, field } from '../../../platform/index.js'

export const api = (plural, rest = '') => `/api/v1/sample-${plural}${rest}`
export const add = async (user, plural, fields) =>
  (await user.post(api(plural)).send(fields).expect(201)).body
/** The oldest first. */
export const listed = async (user, plural = 'buyers') =>
  (await user.get(api(plural, '?limit=100')).expect(200)).body.items.reverse()

const optional = { optional: true }

/** Buyers have a field of each type. A test may set `state.beforeSave`. */
export async function startShop(settings = {}, more = () => {}, options = {}) {
  const state = { heard: [] }
  function setup(platform) {
    const define = (name, fields, rest = {}) =>
      platform.resources.define({ name: `sample-${name}`, fields, pages: true, ...rest })
    define('group', { name: field.string({ index: true }) })
    define('tag', { name: field.string() }, { policy: () => (state.hidesTags ? { name: 'none' } : {}) })
    state.buyers = define(
      'buyer',
      {
        name: field.string({ search: true, index: true }),
        email: field.email({ ...optional, unique: true }),
        city: field.string(optional),
        credit: field.money('EUR', { ...optional, index: true, label: 'Credit limit' }),
        weight: field.number(optional),
        visits: field.integer(optional),
        active: field.boolean({ default: true }),
        since: field.day(optional),
        seenAt: field.date(optional),
        level: field.enum(['basic', 'gold', 'closed'], { default: 'basic' }),
        notes: field.text(optional),
        words: field.list(),
        groupId: field.ref('sample-group', optional),
        tagIds: field.refs('sample-tag'),
        lines: field.rows({ text: field.string(), price: field.money('EUR', optional) }),
        number: field.sequence(),
        initial: field.string({ readOnly: true }),
      },
      {
        editableWhen: [{ level: 'basic' }, { level: 'gold' }],
        async beforeSave(buyer) {
          if (buyer.name === 'Banned') throw new AppError('CONFLICT', 'We do not sell to them')
          await state.beforeSave?.(buyer)
          return { initial: `${buyer.name.length}` }
        },
      },
    )
    platform.events.on('sample-*', (event) => state.heard.push(event))
    more({ ...platform, define })
    return {}
  }
  return {
    ...(await startApp(settings, { ...options, modules: [moduleOf(setup, { name: 'shop' })] })),
    state,
  }
}

export const upload = (user, file, fields = {}, path = api('buyers')) =>
  user.post(`${path}/imports`).field(fields).attach('file', Buffer.from(file), 'buyers.csv')

export const resultOf = (user, id, path = api('buyers')) =>
  eventually(async () => {
    const { body } = await user.get(`${path}/imports/${id}`).expect(200)
    return body.state !== 'running' && body
  }, 60_000)

export async function imported(user, file, fields = {}, path = api('buyers')) {
  const { body, status } = await upload(user, file, fields, path)
  expect([status, body]).toEqual([202, { id: expect.any(String) }])
  return resultOf(user, body.id, path)
}

export const placesOf = ({ errors }) =>
  errors.map(({ row, column, message }) => `${row} ${column}: ${message}`)

export const exported = async (user, locale = 'en', path = api('buyers', '/export')) =>
  (await user.get(path).set('Accept-Language', locale).expect(200)).text

export const rowsOf = (text, delimiter = ',') => parse(text, { bom: true, columns: true, delimiter })
export const fileOf = (rows, delimiter = ',') =>
  stringify(rows, { header: true, delimiter, quoted_match: /^\s|[\r\n]/ })

/** A model of what German Excel does to the cells of a file that it opens and saves. */
export function throughExcel(text) {
  function saved(cell) {
    if (/^[=+@]|^-\D/.test(cell)) return '#NAME?'
    if (/^(true|false)$/i.test(cell)) return /^t/i.test(cell) ? 'WAHR' : 'FALSCH'
    if (/^\d{4}-\d\d-\d\d$/.test(cell)) return cell.split('-').reverse().join('.')
    if (/^\d\d?[-./]\d\d?$/.test(cell)) return '01. Feb'
    if (!/^-?\d+(,\d+)?(e[+-]?\d+)?$/i.test(cell)) return cell.slice(0, 32_767)
    const number = Number(cell.replace(',', '.'))
    const shown = Math.abs(number) < 1e11 ? `${Number(number.toPrecision(11))}` : number.toExponential(5)
    return shown.replace('.', ',').toUpperCase()
  }
  const rows = parse(text, { bom: true, delimiter: ';' }).map((cells) => cells.map(saved))
  return `\ufeff${stringify(rows, { delimiter: ';', record_delimiter: '\r\n', quote_record_delimiter: true })}`
}
