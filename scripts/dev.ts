// Set here because no way of setting a variable in an npm script works in every shell.
process.env.NODE_ENV = 'development'
process.argv[2] = 'start'
await import('../src/cli.js')
