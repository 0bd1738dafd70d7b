import { randomUUID } from 'node:crypto'
import type { Server, RequestListener } from 'node:http'
import type { Socket } from 'node:net'
import { afterPendingConnections, noteConnection } from '../../../core/async/time-slices.js'
import { AppError } from '../../../core/errors/app-error.js'
import { createServer, IncomingMessage, ServerResponse } from '../../../core/node/http.js'
import type { Services } from '../../../services/services.js'
import { PROBLEM_JSON, titleOf, toProblem } from '../response/problem-details.js'

/** Longer than a load balancer's usual 60 s, so that the load balancer always closes an idle connection first. */
const KEEP_ALIVE_MS = 65_000
const STALLED_MS = 60_000

/** The response that is in progress on a socket. Node has no public API for this. */
const responseOn = (socket: Socket) => (socket as { _httpMessage?: ServerResponse | null })._httpMessage

interface Options {
  handle: (req: IncomingMessage, res: ServerResponse) => Promise<void>
  upgradePaths: string[]
}

export function createHttpServer(
  { config, load, log }: Pick<Services, 'config' | 'load' | 'log'>,
  { handle, upgradePaths }: Options,
): Server {
  function start(req: IncomingMessage, res: ServerResponse): void {
    // A pipelined request starts only when its response gets the socket. If it started earlier and the client
    // disconnected, no event would tell it to release its resources.
    if (!res.socket) {
      res.once('socket', () => setImmediate(start, req, res))
      return
    }
    if (load.phase === 'closing') res.shouldKeepAlive = false
    const { socket } = req
    void handle(req, res).then(() => load.trackSendBuffer(socket))
  }

  const server = createServer({
    IncomingMessage: upgradingOnly(upgradePaths),
    keepAliveTimeout: KEEP_ALIVE_MS,
    headersTimeout: Math.ceil(config.SLOW_CLIENT_SECONDS * 1000),
    // The `slowBodyTimeout` middleware limits slow bodies instead.
    requestTimeout: 0,
    // The router checks the Host header, and responds with problem details.
    requireHostHeader: false,
    connectionsCheckingInterval: 1000,
  })
  startInBatches(server, start)
  // Node would respond to an unknown `Expect` header by itself, with none of our headers.
  server.on('checkExpectation', start)

  // Closes the connection of a client that has stopped reading. A handler that is still running has its own time
  // limit.
  server.setTimeout(Math.ceil(Math.max(config.HEARTBEAT_SECONDS * 2000, STALLED_MS)), (socket: Socket) => {
    if (responseOn(socket)?.headersSent !== false) socket.destroy()
  })

  // An upgrade passes through the same middleware as any request, for its id, log line, limits and authentication.
  server.on('upgrade', (req: IncomingMessage, socket: Socket, head: Buffer) => {
    socket.on('error', () => socket.destroy())
    // The response to an earlier request on this connection is still in progress.
    if (responseOn(socket)) return socket.destroy()
    socket.unshift(head)
    const res = new ServerResponse(req)
    res.shouldKeepAlive = false
    res.assignSocket(socket)
    res.on('finish', () => res.statusCode !== 101 && socket.destroySoon())
    void handle(req, res)
  })

  // A request that is not valid HTTP never reaches Koa, but it gets the same kind of error response.
  server.on('clientError', ({ code }: NodeJS.ErrnoException, socket: Socket) => {
    const canRespond = socket.writable && socket.bytesRead > 0 && !responseOn(socket)?.headersSent
    if (code === 'ECONNRESET' || code === 'HPE_INVALID_EOF_STATE' || !canRespond) return socket.destroy()
    const error = toClientError(code)
    const requestId = randomUUID()
    const body = JSON.stringify(toProblem(error, requestId))
    const headers = {
      'X-Content-Type-Options': 'nosniff',
      'X-Request-Id': requestId,
      'Content-Type': PROBLEM_JSON,
      'Content-Length': body.length,
      Connection: 'close',
    }
    const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`)
    socket.end(`HTTP/1.1 ${error.status} ${titleOf(error.status)}\r\n${lines.join('')}\r\n${body}`, () =>
      socket.destroy(),
    )
    log.info('Unreadable request', { requestId, status: error.status, code })
  })

  return server
}

function toClientError(code?: string): AppError {
  if (code === 'ERR_HTTP_REQUEST_TIMEOUT')
    return new AppError('REQUEST_TIMEOUT', 'The headers took too long to arrive')
  if (code === 'HPE_HEADER_OVERFLOW')
    return new AppError('BAD_REQUEST', 'The URL and headers are over 16 KiB', { status: 431 })
  return new AppError('BAD_REQUEST', 'The request is not valid HTTP')
}

/**
 * Returns a request class that allows only WebSocket upgrades, and only on these paths. Once a server has an
 * `upgrade` listener, Node treats any `Upgrade` header as an upgrade, even the `h2c` that Java sends on ordinary
 * requests. Node decides by the request's `upgrade` property, and has no option for this before version 24.9.
 */
function upgradingOnly(paths: string[]): typeof IncomingMessage {
  const wantsUpgrade = Symbol('asked to upgrade')
  return class extends IncomingMessage {
    declare [wantsUpgrade]: boolean
    set upgrade(value: boolean) {
      this[wantsUpgrade] = value
    }
    get upgrade() {
      if (!this[wantsUpgrade] || this.method !== 'GET') return this[wantsUpgrade] && this.method === 'CONNECT'
      return (
        this.headers.upgrade?.toLowerCase() === 'websocket' && paths.includes(this.url?.split('?')[0] ?? '')
      )
    }
  }
}

/**
 * Starts all the requests of one event-loop tick together. They then run each middleware one after another, while
 * its code is in the CPU cache, and their responses are written back to back. A single request does not wait for
 * others.
 */
function startInBatches(server: Server, handle: RequestListener): void {
  const batch: Parameters<RequestListener>[] = []
  const start = () => batch.splice(0).forEach(([req, res]) => handle(req, res))

  server.on('connection', noteConnection)
  server.on('request', (req, res) => {
    if (batch.push([req, res]) === 1) void afterPendingConnections().then(start)
  })
}
