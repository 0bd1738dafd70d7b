import { setTimeout as wait } from 'node:timers/promises'
import { currentCall } from '../../core/async/call-context.js'
import { lazy } from '../../core/async/control-flow.js'
import type { Config } from '../../core/config/settings.js'
import type { Logger } from '../../core/log/logger.js'
import type { Authenticator } from '../auth/auth.js'
import { jobSignal, type Job } from '../jobs/job.js'
import type { Jobs } from '../jobs/jobs.js'
import { retryWrite } from '../jobs/retry-write.js'
import type { Store } from '../store/store.js'
import type { Languages } from '../templates/languages.js'
import type { Templates } from '../templates/templates.js'
import type { AnyMail, OutgoingMail } from './mail.js'
import { createRefusalRecorder } from './refusals.js'
import { createMailRenderer } from './render.js'
import { isPermanentRefusal } from './smtp.js'
import { createMailStorage, KEEP_DAYS, type StoredMail } from './stored-mail.js'
import { createTransport } from './transport.js'

/** About two hours of retries. */
const ATTEMPTS = 14

type Compose = () => Promise<AnyMail | undefined>

interface Dependencies {
  config: Config
  log: Logger
  store: Store
  jobs: Jobs
  templates: Templates
  languages: Languages
  auth: { authenticator?: Authenticator }
}

export function createMailer({ config, log, store, jobs, templates, languages, auth }: Dependencies) {
  const render = createMailRenderer(config, templates, async ({ to, locale, timeZone }) => {
    const own = locale && timeZone ? {} : await auth.authenticator?.preferencesOf?.(to)
    return languages.readerFor({ locale: locale ?? own?.locale, timeZone: timeZone ?? own?.timeZone })
  })
  const transport = lazy(() => createTransport(config))
  const storage = createMailStorage(config, store)
  const recordRefusal = createRefusalRecorder(jobs)
  const composing = new Set<Promise<void>>()
  let isClosing = false
  const persist = <T>(write: () => Promise<T>) => retryWrite(write, () => isClosing)
  const idle = async () => void (await Promise.all(composing))

  const sendJob: Job<StoredMail> = jobs.define<StoredMail>('platform.send-mail', {
    attempts: ATTEMPTS,
    concurrency: 50,
    keepFailedDays: KEEP_DAYS,
    async run(stored) {
      await transmit(await storage.load(stored))
      await storage.remove(stored)
    },
  })
  const enqueue = async (mail: OutgoingMail) => sendJob.enqueue(await storage.save(mail))

  /** Resolves to false if the email was refused for good. */
  async function transmit(mail: OutgoingMail): Promise<boolean> {
    const send = await transport()
    const sent = await send(mail, jobSignal.getStore()).catch(async (error: Error) => {
      if (!isPermanentRefusal(error)) throw error
      log.error('Mail was not sent, giving up', { error })
      await persist(() => recordRefusal(mail, error))
    })
    if (!sent) return false
    log.info('Mail sent', { subject: mail.subject })

    // To throw would give the others a second copy. So whoever was refused gets a job, to be retried or to fail in.
    const { rejected: recipients, messageId } = sent
    if (recipients.length > 0) await persist(() => enqueue({ ...mail, recipients, messageId }))
    return true
  }

  async function composeAndEnqueue(compose: Compose): Promise<void> {
    // Let the response go out first, so that its timing does not reveal whether an email was sent.
    await wait(0)
    let mail: AnyMail | undefined
    await persist(async () => {
      mail ??= await compose()
      if (mail) await enqueue(await render(mail))
    })
  }

  function startComposing(compose: Compose): void {
    // The email must not be cancelled with the request that asked for it.
    const task: Promise<void> = currentCall
      .exit(composeAndEnqueue, compose)
      .catch((error: unknown) => log.error('Mail could not be composed or stored', { error }))
      .finally(() => composing.delete(task))
    composing.add(task)
  }

  return {
    /**
     * Sends an email now, and resolves when the mail server has answered. Call it from a background job. It throws if
     * another attempt could help, so that the job is retried. If the email is refused for good, as for an unknown
     * recipient, it records that on the jobs page, calls `onRefused` and resolves. If only some recipients
     * are refused, the email is stored as a job of its own for them.
     */
    async deliver(mail: AnyMail, { onRefused }: { onRefused?: () => unknown } = {}): Promise<void> {
      if (!(await transmit(await render(mail)))) await onRefused?.()
    },

    /**
     * Returns at once, then calls `compose` and stores its email as a background job, which is retried for about two
     * hours. `compose` may resolve to `undefined` to send nothing. Inside a transaction, it waits for the commit. For an
     * email with a secret, such as a sign-in link, make the secret in a job of your own and call `deliver` there.
     */
    send(compose: Compose): void {
      void store.afterCommit(() => startComposing(compose))
    },

    /**
     * Resolves when the emails that were given to `send` are stored.
     * @internal
     */
    idle,

    /** @internal */
    close(): Promise<void> {
      isClosing = true
      return idle()
    },
  }
}
