// Keeps the page of a running import up to date.
const shown = document.getElementById('import')

async function refresh() {
  const response = await fetch(location.href, { headers: { Accept: 'text/html' } }).catch(() => undefined)
  // The server may be restarting, which the import survives.
  if (!response || response.status >= 429) return setTimeout(refresh, 3000)
  const page = new DOMParser().parseFromString(await response.text(), 'text/html')
  const current = page.getElementById('import')
  if (!current) return location.reload()

  // A screen reader announces what is replaced, so the bar alone moves while the text is the same.
  if (current.querySelector('label')?.textContent === shown.querySelector('label').textContent)
    shown.querySelector('progress').value = current.querySelector('progress').value
  else shown.replaceChildren(...current.childNodes)
  if (current.hasAttribute('data-running')) setTimeout(refresh, 1000)
}

if (shown.hasAttribute('data-running')) setTimeout(refresh, 300)
