import { redactText } from '../../core/log/redact.js'
import { truncate } from '../../core/text/truncate.js'
import type { Jobs } from '../jobs/jobs.js'
import type { OutgoingMail } from './mail.js'
import { KEEP_DAYS } from './stored-mail.js'

/**
 * Returns a function that puts a refused email on the jobs page. Its job has only a description, and always fails with
 * it, so a retry sends nothing and leaves it there.
 */
export function createRefusalRecorder(jobs: Jobs) {
  const record = jobs.define<string>('platform.refused-mail', {
    attempts: 1,
    keepFailedDays: KEEP_DAYS,
    run: (description) => Promise.reject(new Error(description)),
  })

  return ({ to, cc = [], bcc = [], recipients, subject }: OutgoingMail, { message }: Error) => {
    const refused = (recipients ?? [to, cc, bcc].flat()).join(', ')
    const email = `The email "${truncate(subject, 200)}" to ${truncate(refused, 500)}`
    // A spam filter may quote the link that it objects to.
    return record.enqueue(
      redactText(`${email} was refused, and a retry can't send it. ${truncate(message, 1000)}`),
    )
  }
}
