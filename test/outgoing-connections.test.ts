import { startApp } from './support/app.js'
import { linuxTest, startDistantServer } from './support/distant-server.js'

linuxTest("a module's fetch reaches a host that has two addresses and is a second away", async () => {
  await startApp()
  expect((await fetch(await startDistantServer())).status).toBe(200)
})
