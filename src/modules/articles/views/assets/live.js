// An event only says that the list has changed. The server renders it again, so there is one template.
const badge = document.getElementById('live')
let timer

async function refresh() {
  timer = undefined
  const response = await fetch(location.href, { headers: { Accept: 'text/html' } }).catch(() => undefined)
  if (!response?.ok) return
  const fresh = new DOMParser().parseFromString(await response.text(), 'text/html').getElementById('articles')
  const shown = document.getElementById('articles')
  if (fresh && !fresh.isEqualNode(shown)) shown.replaceWith(fresh)
}

// At most two a second, however busy the site is, which keeps a few tabs inside the rate limit.
const refreshSoon = () => (timer ??= setTimeout(refresh, 500))

// Only while the page can be seen: over HTTP/1.1 a browser has six connections for all its tabs.
let events
function follow() {
  events?.close()
  if (document.hidden) return
  events = new EventSource('/api/v1/events')
  for (const name of ['open', 'reset', 'article.created', 'article.updated', 'article.deleted']) {
    events.addEventListener(name, refreshSoon)
  }
  events.onopen = () => (badge.hidden = false)
  events.onerror = () => {
    badge.hidden = true
    // A browser retries a broken connection by itself, but not a refusal such as a 503.
    if (events.readyState === EventSource.CLOSED) setTimeout(follow, 5000)
  }
}

document.addEventListener('visibilitychange', follow)
follow()
