import { StartupError } from '../platform/core/errors/startup-error.js'
import { languageTagOf } from '../platform/core/text/locales.js'
import type { MountedModule } from '../platform/modules/module.js'
import { registerTransports } from '../platform/modules/register-transports.js'
import type { Services } from '../platform/services/services.js'
import { LANGUAGE_KEY } from '../platform/services/templates/message-files.js'
import { findTranslation } from '../platform/services/templates/translator.js'
import { describeOverrides } from '../platform/transports/pages/overrides.js'

/** Each message with its current text in a language, in the format of `views/custom/messages.json`. */
export function messagesAsJson(modules: MountedModule[], services: Services, language?: string): string {
  const { available, filesFor } = services.languages
  const lang = language === undefined ? available[0] : languageTagOf(language)
  if (!lang) throw new StartupError(`"${language}" is not a language tag, such as nb or pt-BR`)
  const routes = registerTransports(modules, services).endpoints.map(({ route }) => route)
  const files = filesFor(lang)
  const entries = describeOverrides(services, modules, routes)
    .messages()
    .map((key) => [key, findTranslation(files, key)?.translation ?? key] as const)
  return JSON.stringify({ [LANGUAGE_KEY]: lang, ...Object.fromEntries(entries) }, null, 2)
}
