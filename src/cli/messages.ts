import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { StartupError } from '../platform/core/errors/startup-error.js'
import { languageTagOf } from '../platform/core/text/locales.js'
import type { MountedModule } from '../platform/modules/module.js'
import { registerTransports } from '../platform/modules/register-transports.js'
import type { Services } from '../platform/services/services.js'
import type { Languages } from '../platform/services/templates/languages.js'
import { LANGUAGE_KEY } from '../platform/services/templates/message-files.js'
import { findTranslation } from '../platform/services/templates/translator.js'
import { describeOverrides } from '../platform/transports/pages/overrides.js'

/** Each message with its current text in a language, as a file of messages has them. */
function messagesIn(lang: string, keys: string[], { filesFor }: Languages) {
  const files = filesFor(lang)
  const entries = keys.map((key) => [key, findTranslation(files, key)?.translation ?? key] as const)
  return { [LANGUAGE_KEY]: lang, ...Object.fromEntries(entries) }
}

/** Adds the messages that a language's file lacks. It removes none, since a module may only be disabled. */
export function updateMessageFile(language: string, keys: string[], languages: Languages): string {
  const lang = languageTagOf(language)
  if (!lang) throw new StartupError(`"${language}" is not a language tag, such as nb or pt-BR`)
  const { files, folder } = languages
  const file = files.find((each) => each.lang === lang)
  const path = join(folder, file?.name ?? `messages.${lang}.json`)
  const added = keys.filter((key) => !file?.translations.has(key))

  mkdirSync(folder, { recursive: true })
  const all = { ...messagesIn(lang, keys, languages), ...Object.fromEntries(file?.translations ?? []) }
  writeFileSync(path, `${JSON.stringify(all, null, 2)}\n`)
  return `Added ${added.length} messages to ${path}`
}

/** Returns what `shallot messages` prints. */
export function runMessagesCommand(modules: MountedModule[], services: Services, language?: string): string {
  const { languages } = services
  const routes = registerTransports(modules, services).endpoints.map(({ route }) => route)
  const keys = describeOverrides(services, modules, routes).messages()
  if (language) return updateMessageFile(language, keys, languages)
  return JSON.stringify(messagesIn(languages.available[0] ?? 'en', keys, languages), null, 2)
}
