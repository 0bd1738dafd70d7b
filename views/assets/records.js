// Search as you type, and rows without a reload, on the pages of resourcePages(). The server renders everything, so they also work without this.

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
      status.textContent = `${status.dataset.text} ${results.querySelector('[data-position]')?.textContent ?? ''}`
    })
  }
  form.addEventListener('input', ({ target }) => target.dataset.picker || update())
  form.addEventListener('submit', (event) => (event.preventDefault(), update()))
}

/** A search selects its first match, and clearing the search returns to what the user last chose. */
function pickerOfOne(select) {
  let chosen = select.value
  select.addEventListener('change', () => (chosen = select.value))
  return {
    chosen: () => chosen,
    show(found, isSearching) {
      select.replaceChildren(...found.children)
      select.value = isSearching ? (select.options[1]?.value ?? chosen) : chosen
      select.dispatchEvent(new Event('input', { bubbles: true }))
    },
  }
}

/** What is ticked stays, whatever the search finds. */
const pickerOfMany = (choices) => ({
  chosen: () => '',
  show(found) {
    const ticked = [...choices.querySelectorAll(':checked')]
    const isTicked = (label) => ticked.some(({ name }) => name === label.querySelector('input')?.name)
    const others = [...found.children].filter((label) => !isTicked(label))
    choices.replaceChildren(...ticked.map((input) => input.parentElement), ...others)
  },
})

for (const input of document.querySelectorAll('input[data-picker]')) {
  const load = createLoader()
  const name = input.dataset.picker
  const options = document.getElementById(`field-${name}`)
  const picker = options.matches('select') ? pickerOfOne(options) : pickerOfMany(options)

  // Enter here is not meant to save the form.
  input.addEventListener('keydown', (event) => event.key === 'Enter' && event.preventDefault())
  input.addEventListener('input', () => {
    const query = new URLSearchParams({ [input.name]: input.value, [name]: picker.chosen() })
    load(`${location.pathname}?${query}`, (page) => {
      const found = page?.getElementById(options.id)
      if (found) picker.show(found, input.value.trim() !== '')
    })
  })
}

for (const table of document.querySelectorAll('[data-rows]')) {
  const template = table.querySelector('template')
  const add = table.querySelector('[name=_add]')
  const rows = () => [...table.querySelectorAll('[data-row]')]
  // The server reads rows in the order of the form, so their keys need only differ.
  let nextKey = rows().length

  function addRow() {
    template.insertAdjacentHTML('beforebegin', template.innerHTML.replaceAll('{at}', nextKey++))
    rows().at(-1).querySelector('input:not([type=hidden]), select, textarea')?.focus()
  }

  table.addEventListener('click', (event) => {
    const button = event.target.closest('[name=_add], [name=_remove]')
    if (!button) return
    event.preventDefault()
    if (button === add) addRow()
    else button.closest('[data-row]').remove()

    for (const [at, row] of rows().entries()) {
      row.ariaLabel = template.dataset.label.replace('{number}', at + 1)
      row.querySelector('[name=_remove]').ariaLabel = template.dataset.remove.replace('{number}', at + 1)
    }
    add.disabled = rows().length >= Number(table.dataset.max)
    if (button !== add) add.focus()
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

/** Keeps "Select all" and the count in step with the checkboxes of the records. */
function showSelection(form) {
  const boxes = [...form.querySelectorAll('[data-select]')]
  const count = boxes.filter(({ checked }) => checked).length
  const [all, counter] = ['[data-select-all]', '[data-selected]'].map((query) => form.querySelector(query))
  counter.textContent = JSON.parse(counter.dataset.selected)[count]
  // The records' own checkboxes now say what is selected, so this one is not sent.
  if (all)
    Object.assign(all, {
      name: '',
      checked: count === boxes.length,
      indeterminate: count > 0 && count < boxes.length,
    })
}

// On the document, since a search replaces the list.
document.addEventListener('change', ({ target }) => {
  if (!target.matches('[data-select], [data-select-all]')) return
  if (target.matches('[data-select-all]'))
    for (const box of target.form.querySelectorAll('[data-select]')) box.checked = target.checked
  showSelection(target.form)
})
// On Back, the browser restores the ticks with no event.
addEventListener('pageshow', () => {
  const ticked = document.querySelector('[data-select]:checked')
  if (ticked) showSelection(ticked.form)
})
