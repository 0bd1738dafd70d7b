import type { AppError } from '../../../core/errors/app-error.js'
import { msg } from '../../../core/messages/message.js'
import type { UseCase } from '../../../core/use-case/use-case.js'
import { RestrictedError } from '../../../services/store/references/restrictions.js'
import { countText } from './list-counts.js'
import { findReferring, referencesByGet, type Referrer } from './referrers.js'
import { findMany, titlesOf } from './shown-values.js'
import type { Viewer } from './viewer.js'

/** How many records of each kind keep this one from being deleted, of those that the viewer may see. */
async function blockersOf(referrers: Referrer[], id: string, viewer: Viewer) {
  const { t } = viewer
  const blockers: { text: string; href?: string; isOne: boolean }[] = []
  for (const referrer of referrers.filter(({ isRestriction }) => isRestriction)) {
    const { items = [], count, href } = (await findReferring(referrer, id, viewer)) ?? {}
    if (!count || items.length === 0) continue
    const isOne = count.isExact && count.value === 1
    const records = t(isOne ? referrer.singular : referrer.plural, { count: count.value })
    blockers.push({
      text: t('{count} {records}', {
        count: count.isExact ? count.value : countText(count, viewer),
        records,
      }),
      href,
      isOne,
    })
  }
  return blockers
}

/** What a record's page says when its deletion was refused: a `message`, and links to the `blockers`. */
export async function explainRefusal(error: AppError, get: UseCase, viewer: Viewer) {
  if (!(error instanceof RestrictedError)) return { message: error.translatable.message }
  const { t, lang } = viewer
  const { to, id, isDirect } = error.restriction

  const referred = referencesByGet.get(get)?.to(to)
  const visible = referred ? await findMany(referred.get, [id], viewer) : []
  const blockers = referred && visible.length > 0 ? await blockersOf(referred.referrers, id, viewer) : []
  if (!referred || blockers.length === 0) return { message: t(error.translatable.message) }

  const records = new Intl.ListFormat(lang).format(blockers.map(({ text }) => text))
  const title = (await titlesOf(referred.get, visible, viewer)).get(id) ?? ''
  const isOne = blockers.length === 1 && blockers[0]?.isOne
  const [ofOne, ofSeveral] = isDirect
    ? [
        msg("This can't be deleted, because {records} refers to it"),
        msg("This can't be deleted, because {records} refer to it"),
      ]
    : [
        msg("This can't be deleted, because {title} would be deleted too, and {records} refers to that"),
        msg("This can't be deleted, because {title} would be deleted too, and {records} refer to that"),
      ]
  return {
    message: t(isOne ? ofOne : ofSeveral, { records, title }),
    blockers: blockers.filter(({ href }) => href),
  }
}
