import { form, invalid, type Config, type Route } from '../../../platform/index.js'
import type { Dependencies } from '../application/dependencies.js'
import type { UseCases } from '../application/use-cases.js'
import { ORG, page } from './page-parts.js'
import type { Tabs } from './tabs.js'

/** Leaves out what people can't see or don't control: spacing, letter case, and the quotes that a phone puts in. */
const comparable = (name: string) =>
  name
    .replace(/[‘’]/g, "'")
    .replace(/[“”]/g, '"')
    .replace(/[\s\p{Default_Ignorable_Code_Point}]/gu, '')
    .normalize('NFKC')
    .replaceAll('İ', 'I')
    .toLowerCase()
    .toUpperCase()

export const deletionPage = (
  config: Config,
  { orgs }: UseCases,
  { pageData }: Tabs,
  { identity }: Dependencies,
): Route[] =>
  identity.pages.withRecentSignIn(
    ({ path }) => path,
    form(config, {
      ...page(`${ORG}/settings/delete`, 'delete', 'Delete the organisation'),
      data: (request) => pageData(request, 'owner'),
      async submit({ name = '' }, request) {
        const { org } = await pageData(request, 'owner')
        if (comparable(name) !== comparable(org.name))
          throw invalid({ field: 'name', message: "That is not the organisation's name" })
        await orgs.delete(request.actor, request.params, request)
        return { redirect: '/orgs', flash: 'The organisation has been deleted.' }
      },
    }),
  )
