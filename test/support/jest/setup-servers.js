export { setUpServers as default } from './setup.js'
