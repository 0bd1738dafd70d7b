// A progress bar for the forms of the template /upload, which also work without this.

function showError(form, message) {
  form.querySelector('.error').textContent = message
  form.elements.file.ariaInvalid = message ? 'true' : null
}

/** Shows the page that a plain post would have led to. Loading it again would lose its message. */
function showResponse(form, { response, responseURL, status }) {
  const selector = document.querySelector('main') ? 'main' : 'body'
  const main = response?.querySelector(selector)
  if (!main) return showError(form, form.dataset.failed)
  if (status < 400 && new URL(responseURL).pathname !== location.pathname) return location.assign(responseURL)
  document.querySelector(selector).replaceChildren(...main.childNodes)
  document.getElementById(form.elements.file.id)?.focus()
}

document.addEventListener('submit', (event) => {
  const form = event.target
  if (!form.matches('[data-upload]')) return
  event.preventDefault()
  const isTooLarge = form.elements.file.files[0].size > Number(form.dataset.maxBytes)
  showError(form, isTooLarge ? form.dataset.tooLarge : '')
  if (isTooLarge) return

  const [button, bar] = [form.querySelector('button'), form.querySelector('progress')]
  function setBusy(isBusy) {
    button.disabled = isBusy
    bar.hidden = !isBusy
    bar.value = 0
  }

  // fetch() does not report how much has been sent.
  const request = new XMLHttpRequest()
  request.upload.addEventListener('progress', ({ loaded, total }) => (bar.value = loaded / (total || 1)))
  request.addEventListener('loadend', () => (setBusy(false), showResponse(form, request)))
  request.open('POST', form.action)
  request.responseType = 'document'
  request.setRequestHeader('Accept', 'text/html')
  request.send(new FormData(form))
  setBusy(true)
})
