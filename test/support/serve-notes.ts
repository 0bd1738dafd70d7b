import { loadConfig, serve } from '../../src/index.js'
import { notes } from './notes.js'

await serve(loadConfig(process.env), { modules: [notes] })
