// Search as you type, on the pages of resourcePages(). The server renders everything, so they also work without this.

const DELAY_MS = 200

/** Returns a function that fetches a page after a pause in typing. A later call cancels the earlier one. */
function createLoader() {
  let controller
  return async (url, show) => {
    controller?.abort()
    const { signal } = (controller = new AbortController())
    await new Promise((resolve) => setTimeout(resolve, DELAY_MS))
    try {
      const response = await fetch(url, { signal, headers: { Accept: 'text/html' } })
      show(new DOMParser().parseFromString(await response.text(), 'text/html'))
    } catch {
      if (!signal.aborted) show(undefined)
    }
  }
}

for (const form of document.querySelectorAll('form[data-live]')) {
  const load = createLoader()
  const status = form.querySelector('[role=status]')

  function update() {
    const query = new URLSearchParams([...new FormData(form)].filter(([, value]) => value !== ''))
    const url = `${location.pathname}?${query}`
    status.textContent = ''
    load(url, (page) => {
      const results = page?.getElementById('results')
      // Let the browser show an error page or the sign-in page.
      if (!results) return location.assign(url)
      document.getElementById('results').replaceWith(results)
      history.replaceState(null, '', url)
      status.textContent = status.dataset.text
    })
  }
  form.addEventListener('input', ({ target }) => target.dataset.picker || update())
  form.addEventListener('submit', (event) => (event.preventDefault(), update()))
}

for (const input of document.querySelectorAll('input[data-picker]')) {
  const load = createLoader()
  const select = document.getElementById(`field-${input.dataset.picker}`)

  // What the user last chose. A search selects its first match, and clearing the search returns to this.
  let chosen = select.value
  select.addEventListener('change', () => (chosen = select.value))

  // Enter here is not meant to save the form.
  input.addEventListener('keydown', (event) => event.key === 'Enter' && event.preventDefault())
  input.addEventListener('input', () => {
    const query = new URLSearchParams({ [input.name]: input.value, [select.name]: chosen })
    load(`${location.pathname}?${query}`, (page) => {
      const found = page?.getElementById(select.id)
      if (!found) return
      select.replaceChildren(...found.children)
      select.value = input.value.trim() ? (select.options[1]?.value ?? chosen) : chosen
      select.dispatchEvent(new Event('input', { bubbles: true }))
    })
  })
}

// On a phone, the filters would fill the first screen. They stay visible if one of them is in use.
for (const button of document.querySelectorAll('[data-show-filters]')) {
  const inputs = [...document.querySelectorAll('[data-show-filters] ~ .field :is(input, select)')]
  button.hidden = inputs.some(({ value }) => value)
  button.addEventListener('click', () => {
    button.hidden = true
    inputs[0].focus()
  })
}
