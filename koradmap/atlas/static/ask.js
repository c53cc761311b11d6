// Asking the server, and telling the user what went wrong and how far long work has come.

export const $ = (selector) => document.querySelector(selector);
export const all = (selector) => [...document.querySelectorAll(selector)];
export const words = document.body.dataset;
export const asText = (text, tag = "span") => Object.assign(document.createElement(tag), { textContent: text });

// The filled fields of these forms.
export function fields(...selectors) {
  const entries = selectors.flatMap((selector) => [...new FormData($(selector))]);
  return Object.fromEntries(entries.filter(([, value]) => typeof value === "string" && value.trim()));
}

export function tell(sentence, details = [], isError = false) {
  for (const old of all(".fault")) old.remove();
  for (const input of all("[aria-invalid]")) input.removeAttribute("aria-invalid");
  $("#message").hidden = !sentence && !details.length;
  $("#message").className = isError ? "error" : "";
  $("#message").replaceChildren(asText(sentence, "b"), ...details.map((detail) => asText(detail)));
}

// An error stands beside the field that caused it, if that is on view.
export function tellError({ error, detail, field }) {
  const inputs = all("aside [name]").filter((input) => input.name === field && !input.closest("[hidden]"));
  const label = inputs[0]?.closest("label");
  if (!label) {
    tell(error, detail ? [detail] : [], true);
    return $("#message").scrollIntoView({ block: "nearest" });
  }
  tell("");
  label.closest("details")?.setAttribute("open", "");
  inputs[0].setAttribute("aria-invalid", "true");
  label.after(Object.assign(asText(detail, "p"), { className: "fault", role: "alert" }));
  label.nextElementSibling.scrollIntoView({ block: "nearest" });
}

const address = (route, values) => `api/${route}?${new URLSearchParams({ ...values, language: document.documentElement.lang })}`;
const latest = {};
let waiting = 0;

// The server prepares its maps at the start, and again after an update. Questions wait for that.
let mapIsDrawn = false;
export const endPreparing = () => ($("#preparing").hidden = mapIsDrawn = true);

async function watchPreparing() {
  if (waiting || (mapIsDrawn && !$("#preparing").hidden)) {
    const { running, label, share } = await fetch(address("preparation")).then((reply) => reply.json()).catch(() => ({}));
    const bar = $("#preparing progress");
    $("#preparing").hidden = mapIsDrawn && !running;
    $("#preparing b").textContent = running ? label : words.drawing;
    running && share ? (bar.value = share) : bar.removeAttribute("value");
  }
  setTimeout(watchPreparing, 300);
}
setTimeout(watchPreparing);

// For a question that no longer holds: its answer must not appear.
export const abandon = (route) => latest[route]?.abort();

// Options: a `body` to post; a `job`, the label of long work; `quiet`, to leave the messages alone unless it fails;
// `own`, where the caller shows the warnings; `onError`, which is also called when the user cancels.
// Gives null after an error, which it shows, and where it was cancelled or a newer question has overtaken it.
export async function ask(route, values = {}, { body, job, quiet, own, onError } = {}) {
  abandon(route);
  const turn = (latest[route] = new AbortController());
  const watch = job && watched(job, turn, onError);
  $("#busy").hidden = !++waiting;
  try {
    const options = { signal: turn.signal, ...(body === undefined ? {} : { method: "POST", body }) };
    const reply = await fetch(address(route, { ...values, ...(watch && { job: watch.name }) }), options);
    const name = fileName(reply.headers.get("Content-Disposition"));
    const answer = name ? { name, file: await reply.blob() } : await reply.json();
    if (!reply.ok) {
      onError?.();
      tellError(answer);
    } else if (!quiet && !name) tell("", own ? [] : answer.warnings);
    return reply.ok ? answer : null;
  } catch {
    if (!turn.signal.aborted) tell(words.stopped, [], true);
    return null;
  } finally {
    watch?.end();
    $("#busy").hidden = !--waiting;
  }
}

// A tab's result, with its warnings on top. The server writes the HTML, and escapes every name from a file.
export function showResult(tab, { html, warnings }) {
  const result = $(`#${tab} .result`);
  result.innerHTML = html;
  result.prepend(...warnings.map((text) => Object.assign(asText(text, "p"), { className: "warning" })));
  result.classList.remove("stale");
}

// In the place of a result that failed or was cancelled, so that the tab is no dead end.
export function offerAgain(tab, act) {
  $(`#${tab} .result`).replaceChildren(Object.assign(asText(words.again, "button"), { className: "again", onclick: () => act() }));
}

function fileName(header) {
  const telling = header?.split("filename*=UTF-8''")[1];
  return telling ? decodeURIComponent(telling) : header?.split('"')[1];
}

// A row with a bar and a button to cancel, for as long as the work runs.
function watched(label, turn, onCancel) {
  const name = crypto.randomUUID();
  const row = $("#job").content.firstElementChild.cloneNode(true);
  row.querySelector("span").textContent = label;
  row.querySelector("button").onclick = () => (turn.abort(), onCancel?.());
  $("#jobs").append(row);
  turn.signal.onabort = () => row.isConnected && fetch(address("cancel", { job: name }), { method: "POST" }).catch(() => {});
  const timer = setInterval(async () => {
    const state = await fetch(address("progress", { job: name })).then((reply) => reply.json(), () => ({}));
    if (state.share) row.querySelector("progress").value = state.share;
  }, 500);
  return { name, end: () => (clearInterval(timer), row.remove()) };
}

export async function download(route, values, options) {
  const answer = await ask(route, values, options);
  if (!answer) return;
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(answer.file), download: answer.name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

// Gives the key by which later questions name the file.
export async function upload(file, name = file.name) {
  if (file.size > words.mostBytes) return tell(words.tooLarge, [], true);
  return (await ask("upload", { name }, { body: file, quiet: true }))?.id;
}

export function onSubmit(selector, act) {
  $(selector).addEventListener("submit", (event) => {
    event.preventDefault();
    act();
  });
}

// Calls `take` with the files that are chosen in a drop zone's input, or dropped on the zone.
export function onFiles(zone, take) {
  $(`${zone} input[type=file]`).addEventListener("change", (event) => {
    event.stopPropagation();
    take([...event.target.files]);
    event.target.value = "";
  });
  $(zone).addEventListener("drop", (event) => {
    event.preventDefault();
    event.stopPropagation();
    take([...event.dataTransfer.files]);
  });
}
