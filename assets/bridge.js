// The browser half of Bridge: the address bar, the theme, downloads, and a lost connection.

function download({filename, data}) {
  const bytes = Uint8Array.from(atob(data), (c) => c.charCodeAt(0))
  const link = Object.assign(document.createElement("a"), {href: URL.createObjectURL(new Blob([bytes])), download: filename})
  link.click()
  setTimeout(() => URL.revokeObjectURL(link.href), 60000)
}

// The last link, with whatever was typed or moved since.
function freshLink(model, bokeh) {
  const query = new URLSearchParams(model.address)
  for (const [name, value] of window.pddUnanswered ?? []) query.set(name, value)
  const editor = [...bokeh.all_models].find((m) => m.type.endsWith("AcePlot"))
  if (editor && query.get("view") == "function") {
    for (const key of ["example", "N", "p1", "p2"]) query.delete(key)
    query.set("model", editor.code)
  }
  return query.toString()
}

async function recover(model, bokeh) {
  document.documentElement.dataset.lost = "true"
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, 1000))
    const back = await fetch("assets/icon.svg", {cache: "no-store"}).then((reply) => reply.ok, () => false)
    history.replaceState(null, "", `?${freshLink(model, bokeh)}`)
    if (back) return location.reload()
  }
}

export function render({model, view}) {
  const root = document.documentElement
  const bokeh = view.model.document
  const dark = matchMedia("(prefers-color-scheme: dark)")
  let timer = null

  // Browsers limit how often the address may change.
  const follow = () => {
    clearTimeout(timer)
    timer = setTimeout(() => history.replaceState(null, "", `?${model.address}`), 120)
  }
  model.on("address", follow)
  model.on("view", () => (root.dataset.view = model.view))
  model.on("theme", () => (root.dataset.theme = model.theme))
  model.on("msg:custom", download)
  follow()

  dark.addEventListener("change", () => model.send_msg({dark: dark.matches}))
  window.addEventListener("pdd-action", ({detail}) => {
    model.send_msg({query: detail})
    if (detail.startsWith("tab=")) document.getElementById("details").scrollIntoView({block: "nearest", behavior: "smooth"})
  })
  bokeh.on_event("connection_lost", () => root.dataset.lost || recover(model, bokeh))
  if (dark.matches) model.send_msg({dark: true})
}
