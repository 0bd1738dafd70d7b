const PLACEHOLDER = /\{(\w+)\}/g

/** What a placeholder stands for. Another message is translated too, and a function gets the reader's locale. */
export type MessageValue = string | number | Message | ((locale: string) => string)
export type MessageValues = Record<string, MessageValue>

/** Text that can be translated: a fixed sentence, or the result of `msg`. */
export type Text = string | Message

export const placeholdersOf = (key: string) => [...key.matchAll(PLACEHOLDER)].map(([, name = '']) => name)

/** Replaces each `{name}` that has a value. The values themselves are not searched for placeholders. */
export const fill = (
  key: string,
  values: MessageValues,
  show = (value: MessageValue, _name: string) => (typeof value === 'function' ? value('en') : String(value)),
) =>
  key.replace(PLACEHOLDER, (whole, name: string) =>
    Object.hasOwn(values, name) ? show(values[name] ?? '', name) : whole,
  )

/** A sentence and its values, kept apart until its reader is known. As a string or as JSON, it is English. */
export class Message {
  constructor(
    /** The English, with its placeholders. It is the key in `messages.json`. */
    readonly key: string,
    /** The value of each placeholder. */
    readonly values: MessageValues = {},
    /** What programs get in place of the key. */
    private readonly forPrograms = key,
  ) {}

  /** Returns the same message with more values. */
  with(values: MessageValues): Message {
    return new Message(this.key, { ...this.values, ...values }, this.forPrograms)
  }

  /** Returns the English. */
  toString(): string {
    return fill(this.forPrograms, this.values)
  }

  /** @internal */
  toJSON(): string {
    return this.toString()
  }
}

/**
 * Makes a message that has values, for an error, a flash message or a subject. A page or an email translates it, and
 * the API sends it in English. Write the key as a plain string, so that `shallot messages` finds it. The value `count`
 * chooses the plural form, and `field` is a field's name, for which a page shows its label.
 *
 * @example
 * throw new AppError('CONFLICT', msg('Only {count} seats are left', { count: 2 }))
 */
export const msg = (key: string, values?: MessageValues) => new Message(key, values)

export const toMessage = (text: Text) => (text instanceof Message ? text : new Message(String(text)))

/** The message that a field has this problem. A string is what follows the field's name, such as "is required". */
export const fieldMessage = (field: string, problem: Text) =>
  (typeof problem === 'string' ? new Message(`{field} ${problem}`) : problem).with({ field })

/** By convention, a field's error begins with `name`, the field's name in code. That becomes the placeholder `{field}`. */
export const withFieldPlaceholder = (text: Text, name: string) =>
  typeof text === 'string' && name && text.startsWith(`${name} `)
    ? fieldMessage(name, text.slice(name.length + 1))
    : toMessage(text)
