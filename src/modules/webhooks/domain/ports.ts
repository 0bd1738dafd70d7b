import type { Message } from '../../../platform/index.js'
import type { OrgCollection } from '../../orgs/module.js'
import type { Delivery, Endpoint, Outcome } from './webhook.js'

export interface Repository {
  endpoints: OrgCollection<Endpoint>
  deliveries: OrgCollection<Delivery>
}

export interface Sender {
  /** Says what is wrong with a URL, as far as can be told without connecting to it. */
  problemWith(url: string): Message | undefined
  /** Makes one signed request. A failure of the endpoint is in the result. It throws only if `signal` aborts. */
  send(
    url: string,
    message: Pick<Delivery, 'id' | 'body'>,
    secrets: string[],
    signal: AbortSignal,
  ): Promise<Outcome>
}
