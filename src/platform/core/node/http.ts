// Importing node:http reads all of its exports, and `WebSocket` then loads Node's whole HTTP client. That costs about
// 70 ms and 9 MiB at startup.
export const { createServer, IncomingMessage, ServerResponse, STATUS_CODES } =
  process.getBuiltinModule('node:http')

export type IncomingMessage = import('node:http').IncomingMessage
export type ServerResponse = import('node:http').ServerResponse
