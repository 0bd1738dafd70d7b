export { createApp, type App, type AppOptions } from './app.js'
export { loadConfig } from './platform/core/config/load.js'
export * from './platform/index.js'
export { serve } from './serve.js'
