import dns from 'node:dns'
import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { Worker } from 'node:worker_threads'
import { jest } from '@jest/globals'
import { atEnd } from './servers.js'

const SERVER = `
  const { parentPort } = require('node:worker_threads')
  const server = require('node:http').createServer((_, res) => res.end())
  server.listen({ host: '127.0.0.1', port: 0, backlog: 1 }, () => parentPort.postMessage(server.address().port))
  parentPort.once('message', () => {
    parentPort.postMessage('blocked')
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 500)
  })`

/**
 * Resolves to the URL of an HTTP server on loopback whose next connection takes a second: its backlog is full, so the
 * first packet is dropped and sent again. Its name has a second address, where every connection is reset.
 */
export async function startDistantServer() {
  const worker = new Worker(SERVER, { eval: true })
  const [port] = await once(worker, 'message')
  const second = createServer((socket) => socket.resetAndDestroy())
  await once(second.listen(port, '127.0.0.2'), 'listening')
  const addresses = ['127.0.0.1', '127.0.0.2'].map((address) => ({ address, family: 4 }))
  const { lookup } = dns
  const spy = jest
    .spyOn(dns, 'lookup')
    .mockImplementation((host, ...args) =>
      host === 'distant.test' ? setImmediate(args.at(-1), null, addresses) : lookup(host, ...args),
    )

  worker.postMessage('block')
  await once(worker, 'message')
  const fillers = [connect(port, '127.0.0.1'), connect(port, '127.0.0.1')]
  await Promise.all(fillers.map((socket) => once(socket, 'connect')))
  atEnd(() => {
    spy.mockRestore()
    for (const socket of fillers) socket.destroy()
    second.close()
    return worker.terminate()
  })
  return `http://distant.test:${port}/`
}

/** Only Linux has 127.0.0.2 by default. */
export const linuxTest = process.platform === 'linux' ? test : test.skip
