import { loadConfig, serve } from '../../src/index.js'
import { notes } from './notes.js'
import { shop } from './shop.js'
import { workload } from './workload.js'

await serve(loadConfig(process.env), { modules: [notes, shop, workload] })
