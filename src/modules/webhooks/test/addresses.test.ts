import { createSocket } from 'node:dgram'
import { once } from 'node:events'
import { linuxTest, startDistantServer } from '../../../../test/support/distant-server.js'
import { fc } from '../../../../test/support/property.js'
import { atEnd, eventually } from '../../../../test/support/servers.js'
import { isPublicAddress, publicLookup } from '../infrastructure/addresses.js'
import { createSender } from '../infrastructure/sender.js'
import { answer, startReceiver } from './receiver.js'

// These addresses are only classified. No test connects to anything but its own loopback servers.
const NOT_PUBLIC =
  `0.0.0.0 0.1.2.3 10.0.0.1 100.64.0.1 127.0.0.1 169.254.169.254 168.63.129.16 172.16.0.1 172.31.255.255 192.0.0.1
  192.0.2.1 192.168.1.1 198.18.0.1 203.0.113.1 224.0.0.1 240.0.0.1 255.255.255.255 :: ::1 ::ffff:127.0.0.1 ::ffff:a00:1 ::7f00:1
  64:ff9b::a00:1 64:ff9b:1::1 2001::1 2001:db8::1 2002:7f00:1:: fc00::1 fd00:ec2::254 fe80::1 fec0::1 ff02::1 nonsense`.split(
    /\s+/,
  )

test('only public addresses are public', () => {
  expect(NOT_PUBLIC.filter(isPublicAddress)).toEqual([])
  expect(
    ['8.8.8.8', '172.32.0.1', '::ffff:8.8.8.8', '2606:4700::1111'].filter(
      (address) => !isPublicAddress(address),
    ),
  ).toEqual([])
})

test('every spelling of an IP address in a URL gets the same answer', () => {
  const { problemWith } = createSender({ allowPrivate: false })
  const property = fc.property(
    fc.constantFrom(0, 8, 10, 127, 169, 172, 192),
    fc.uint8Array({ minLength: 3, maxLength: 3 }),
    (first, rest) => {
      const bytes = [first, ...rest]
      const [dotted, number] = [bytes.join('.'), Buffer.from(bytes).readUInt32BE()]
      const hosts = [
        dotted,
        `${dotted}.`,
        number,
        `0x${number.toString(16)}`,
        bytes.map((byte) => `0${byte.toString(8)}`).join('.'),
        `[::ffff:${dotted}]`,
      ]
      expect(hosts.map((host) => problemWith(`https://${host}/`) === undefined)).toEqual(
        hosts.map(() => isPublicAddress(dotted)),
      )
    },
  )
  fc.assert(property)
  for (const url of [
    'http://example.com',
    'ftp://example.com',
    'example.com',
    'https://a:b@example.com',
    'https://localhost',
    'https://a.localhost.',
  ])
    expect(String(problemWith(url))).toMatch(/^url must/)
})

/** A DNS server that answers every question for an IPv4 address with `addresses`. */
async function startDns(addresses) {
  const socket = createSocket('udp4').on('message', (query, { port, address }) => {
    const questionEnd = query.indexOf(0, 12) + 5
    const answers = query.readUInt16BE(questionEnd - 4) === 1 ? addresses : []
    const header = [query[0], query[1], 0x81, 0x80, 0, 1, 0, answers.length, 0, 0, 0, 0]
    const records = answers.flatMap((ip) => [
      0xc0,
      12,
      0,
      1,
      0,
      1,
      0,
      0,
      0,
      0,
      0,
      4,
      ...ip.split('.').map(Number),
    ])
    socket.send(Buffer.from([...header, ...query.subarray(12, questionEnd), ...records]), port, address)
  })
  await once(socket.bind(0, '127.0.0.1'), 'listening')
  atEnd(() => socket.close())
  return [`127.0.0.1:${socket.address().port}`]
}

const send = (options, url) =>
  createSender(options).send(url, { id: 'a', body: '{}' }, ['whsec_AAAA'], new AbortController().signal)

test('a lookup gives only the public addresses of a name', async () => {
  const lookup = publicLookup(await startDns(['127.0.0.1', '8.8.8.8']))
  expect(
    await new Promise((resolve) => lookup('hook.test', { all: true }, (_, found) => resolve(found))),
  ).toEqual([{ address: '8.8.8.8', family: 4 }])
})

test('a private address is refused at each delivery, before connecting', async () => {
  const receiver = await startReceiver()
  const options = { allowPrivate: false, dnsServers: await startDns(['127.0.0.1']) }
  for (const host of ['hook.test', '127.0.0.1'])
    expect(await send(options, `https://${host}:${receiver.port}`)).toMatchObject({
      status: null,
      error: expect.stringContaining('public IP address'),
    })
  expect(receiver.connections).toBe(0)
})

test('the time is bounded, and an endless response is not read', async () => {
  const silent = await startReceiver(() => {})
  expect(await send({ allowPrivate: true, timeoutMs: 100 }, silent.url)).toMatchObject({
    status: null,
    error: 'No response within 0.1 seconds',
  })

  let response
  const endless = await startReceiver((res) => (response = res).write('x'.repeat(100_000)))
  expect(await send({ allowPrivate: true }, endless.url)).toMatchObject({ status: 200 })
  await eventually(() => response.destroyed)

  const upgrading = await startReceiver((res) =>
    res.writeHead(101, { Connection: 'upgrade', Upgrade: 'x' }).end(),
  )
  expect((await send({ allowPrivate: true }, upgrading.url)).error).toMatch(/closed|ECONNRESET/)
})

linuxTest('a host that has two addresses and is a second away is reached', async () => {
  expect(await send({ allowPrivate: true }, await startDistantServer())).toMatchObject({ status: 200 })
})

test('Retry-After is read as seconds or as a date, and anything else is ignored', async () => {
  const receiver = await startReceiver()
  const inAnHour = new Date(Date.now() + 3_600_000).toUTCString()
  const minutes = []
  for (const value of ['120', inAnHour, 'Sun, 06 Nov 1994 08:49:37 GMT', '-5', '1.5', 'soon 2999', '']) {
    receiver.respond = answer(429, { 'Retry-After': value })
    const { retryAfterSeconds } = await send({ allowPrivate: true }, receiver.url)
    minutes.push(retryAfterSeconds && Math.round(retryAfterSeconds / 60))
  }
  expect(minutes).toEqual([2, 60, ...Array(5).fill(undefined)])
})
