import { isAboutUser, type Change, type Entry } from './entry.js'

/** The second is for a title that has its kind already, such as "Invoice 7". */
type Sentences = [withKind: string, withoutKind: string]

/** By the end of an event's name, for any kind of record. */
const VERBS: Record<string, Sentences> = {
  created: ['{actor} created the {kind} {target}', '{actor} created {target}'],
  updated: ['{actor} changed the {kind} {target}', '{actor} changed {target}'],
  deleted: ['{actor} deleted the {kind} {target}', '{actor} deleted {target}'],
  restored: ['{actor} restored the {kind} {target}', '{actor} restored {target}'],
  purged: ['{actor} permanently deleted the {kind} {target}', '{actor} permanently deleted {target}'],
}
const OTHER_VERB: Sentences = [
  '{actor} marked the {kind} {target} as “{verb}”',
  '{actor} marked {target} as “{verb}”',
]

/** By an event's whole name. */
const EVENTS: Record<string, string> = {
  'org.created': '{actor} created the organisation {target}',
  'org.updated': "{actor} changed the organisation's settings",
  'org.deleted': '{actor} deleted the organisation {target}',
  'org.member-added': '{actor} added {target} to the organisation',
  'org.member-updated': '{actor} changed the membership of {target}',
  'org.member-removed': '{actor} removed {target} from the organisation',
  'org.invitation-created': '{actor} invited {target}',
  'org.invitation-resent': '{actor} sent the invitation to {target} again',
  'org.invitation-revoked': '{actor} withdrew the invitation to {target}',
  'org.invitation-accepted': '{actor} accepted the invitation to {target}',
  'org.invitation-declined': '{actor} declined the invitation to {target}',
  'org.api-key-created': '{actor} created the API key {target}',
  'org.api-key-revoked': '{actor} revoked the API key {target}',
  'org.api-key-disabled': '{actor} disabled the API key {target}',
  'org.api-key-enabled': '{actor} enabled the API key {target}',
  'org.api-key-kept': '{actor} took over the API key {target}',
  'api-key.created': '{actor} created the API key {target}',
  'api-key.revoked': '{actor} revoked the API key {target}',
  'webhook.secret-rotated': '{actor} replaced the secret of the webhook {target}',
  'webhook.disabled': '{actor} disabled the webhook {target}',
  'webhook.kept': '{actor} took over the webhook {target}',
  'user.created': 'An account was created for {target}',
  'user.updated': '{actor} changed the account of {target}',
  'user.deleted': '{actor} deleted the account of {target}',
  'user.suspended': '{actor} suspended {target}',
  'user.unsuspended': '{actor} ended the suspension of {target}',
  'user.role-changed': '{actor} changed the role of {target}',
  'user.signed-in': '{actor} signed in',
  'user.sign-in-failed': 'A sign-in failed for {target}',
  'user.sessions-ended': '{actor} signed {target} out everywhere',
  'user.password-changed': 'The password of {target} was changed',
  'user.password-reset': 'The password of {target} was reset',
  'user.email-changed': 'The email address of {target} was changed',
  'user.totp-enabled': '{actor} turned on two-factor authentication for {target}',
  'user.totp-disabled': '{actor} turned off two-factor authentication for {target}',
  'user.recovery-code-used': 'A recovery code of {target} was used',
  'user.recovery-codes-replaced': '{actor} replaced the recovery codes of {target}',
  'user.passkey-added': '{actor} added a passkey for {target}',
  'user.passkey-removed': '{actor} removed a passkey of {target}',
}

/** For the entries that their event's name alone does not describe. */
const CASES = {
  joined: '{actor} joined the organisation',
  left: '{actor} left the organisation',
  accessEnded: 'The access of {target} ended',
  roleChanged: '{actor} changed the role of {target} from {from} to {to}',
  unknownAccount: 'A sign-in failed for an unknown account',
  otherEvent: '{actor} recorded “{verb}”',
}

type Worded = Pick<Entry, 'event' | 'at' | 'actorId' | 'targetId' | 'targetName'> & { changes: Change[] }

const wordsOf = (name: string) =>
  name
    .replace(/([a-z\d])([A-Z])/g, '$1 $2')
    .replace(/[-_.]+/g, ' ')
    .toLowerCase()
const lookUp = <T>(table: Record<string, T>, key: string) =>
  Object.hasOwn(table, key) ? table[key] : undefined

function caseOf({ event, at, actorId, targetId, changes }: Worded): string | undefined {
  const changeOf = (name: string) => changes.find(({ field }) => field === name)
  const until = changeOf('until')?.to
  const isOwn = actorId !== null && actorId === targetId
  if (event === 'org.member-removed' && until && until <= at) return CASES.accessEnded
  if (event === 'org.member-removed' && isOwn) return CASES.left
  if (event === 'org.member-added' && isOwn) return CASES.joined
  if (event === 'user.sign-in-failed' && !targetId) return CASES.unknownAccount
  return changeOf('role')?.from ? CASES.roleChanged : undefined
}

/** Of the fields that the shipped modules' events change. */
const LABELS = { name: 'Name', url: 'URL', events: 'Events', enabled: 'Enabled' }

/** Every message that `wordingOf` can give for these events, apart from the labels of a resource's fields. */
export const messagesFor = (events: string[]) => [
  ...[...Object.values(VERBS), OTHER_VERB].flat(),
  ...[EVENTS, CASES, LABELS].flatMap((table) => Object.values<string>(table)),
  ...['webhook.created', ...events]
    .filter((event) => !lookUp(EVENTS, event))
    .flatMap((event) => {
      const [topic = '', ...rest] = event.split('.')
      return (lookUp(VERBS, rest.join('.')) ? [topic] : [topic, rest.join('.')]).map(wordsOf)
    }),
]

export interface Vocabulary {
  /** The label of a resource's field. */
  labelOf(this: void, topic: string, field: string): string | undefined
  /** Translates into the language that titles are stored in. */
  asInTitles(this: void, kind: string): string
}

/** The message that says what happened, and the words that fill it in. The page translates them. */
export function wordingOf(entry: Worded & Pick<Entry, 'changedFields'>, { labelOf, asInTitles }: Vocabulary) {
  const { event, targetId, targetName, changes, changedFields } = entry
  const [topic = '', ...rest] = event.split('.')
  const [kind, verb] = [wordsOf(topic), rest.join('.')]
  const hasTarget = Boolean(targetId ?? targetName)
  const hasKind = targetName?.toLowerCase().startsWith(`${asInTitles(kind).toLowerCase()} `)
  const ofVerb = (lookUp(VERBS, verb) ?? (hasTarget ? OTHER_VERB : undefined))?.[hasKind ? 1 : 0]
  const defaultLabelOf = (field: string) =>
    wordsOf(field.replace(/^settings\./, '').replace(/(?<=.)Id(s?)$/, '$1')).replace(/^./, (first) =>
      first.toUpperCase(),
    )
  return {
    sentence: caseOf(entry) ?? lookUp(EVENTS, event) ?? ofVerb ?? CASES.otherEvent,
    kind,
    verb: wordsOf(hasTarget ? verb : event),
    isAboutUser: isAboutUser(event),
    /** The labels of the changed fields whose values are not kept. */
    otherFields: changedFields
      .filter((name) => !changes.some(({ field }) => field === name))
      .map((name) => labelOf(topic, name) ?? lookUp(LABELS, name) ?? defaultLabelOf(name)),
  }
}
