import Database from 'libsql'
import { moduleOf, startWithOnly } from './app.js'

/** Starts the service with a module that declares these collections. The optional modules would only slow its start. */
export async function startWith(settings, specs, migrations = []) {
  const made = {}
  function setup({ store }) {
    for (const [name, spec] of Object.entries(specs)) made[name] = store.collection({ name, ...spec })
    return {}
  }
  return { ...(await startWithOnly([moduleOf(setup, { migrations })], settings)), ...made }
}

/** The names of everything but the collection itself. */
export async function indexesOf({ store, config }, name) {
  if (store.mongo)
    return (await store.mongo.collection(name).indexes())
      .map((index) => index.name)
      .filter((each) => each !== '_id_')
      .sort()
  const sql = `SELECT name FROM sqlite_schema WHERE (tbl_name = '${name}' OR name LIKE '${name}_%') AND name NOT LIKE 'sqlite%' AND name != '${name}'`
  return new Database(`${config.DATA_DIR}/shallot.db`)
    .prepare(sql)
    .all()
    .map((row) => row.name)
    .sort()
}
