import { once } from 'node:events'
import { simpleParser } from 'mailparser'
import { SMTPServer } from 'smtp-server'
import { atEnd, eventually, freePort } from './servers.js'

/** A real SMTP server, with smtp-server's `options`. It does not listen until `start`. */
export async function mailServer(options = {}) {
  const [port, mails] = [await freePort(), []]
  const server = new SMTPServer({
    authOptional: true,
    disabledCommands: ['STARTTLS'],
    disableReverseLookup: true,
    onData: (stream, _, done) => simpleParser(stream).then((mail) => (mails.push(mail), done())),
    ...options,
  })
  return {
    mails,
    url: `smtp://127.0.0.1:${port}`,
    async start() {
      await once(server.listen(port, '127.0.0.1'), 'listening')
      atEnd(() => server.close())
      return this
    },
    /** Returns the next email to this email address whose subject matches. */
    async next(address, subject) {
      const mail = await eventually(
        () => mails.find((each) => each.to.text === address && subject.test(each.subject)) ?? false,
      )
      return mails.splice(mails.indexOf(mail), 1)[0]
    },
    /** Returns the next link to this page that is emailed to this email address. */
    async link(address, page) {
      const mail = await eventually(
        () => mails.find(({ to, text }) => to.text === address && text.includes(`/${page}?`)) ?? false,
      )
      mails.splice(mails.indexOf(mail), 1)
      return new URL(/http\S+/.exec(mail.text)[0])
    },
  }
}
