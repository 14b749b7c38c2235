// The dialog that saves the Spectrum view's period, less its background, as a reference for [factors].

import { element, setText } from "./dom.js";
import { send } from "./requests.js";
import { spanText } from "./spectrum_periods.js";
import { state } from "./state.js";

const { document } = globalThis;

const DOUBLE_TAP_MS = 600;

let dialog;
let shownAt = 0;

const paragraph = (text, className = "") => element("p", { className }, text);
const closer = (label) => element("button", { type: "button", onclick: () => dialog.close() }, label);
const actions = (...buttons) => element("div", { className: "actions" }, ...buttons);

function makeDialog() {
  dialog = element("dialog", { id: "reference-dialog" });
  dialog.setAttribute("aria-labelledby", "reference-title");
  // The second tap of two must not land on whatever the first has put under the finger.
  dialog.addEventListener("click", (event) => {
    if (!event.detail || performance.now() - shownAt > DOUBLE_TAP_MS) return;
    event.preventDefault();
    event.stopPropagation();
  }, true);
  document.body.append(dialog);
}

/** The focus starts on the title, so that no keyboard hides the periods and a long answer shows its beginning. */
function show(title, contents, onsubmit = null) {
  if (!dialog) makeDialog();
  const heading = element("h2", { id: "reference-title", tabIndex: -1, autofocus: true }, title);
  dialog.replaceChildren(element("form", { onsubmit }, heading, ...contents));
  shownAt = performance.now();
  if (!dialog.open) dialog.showModal();
  heading.focus();
}

function showSaved(saved) {
  const download = element("a", { className: "button", href: `.${saved.url}`, download: "" }, "Download");
  const steps = [
    [
      "Add this line under [factors] in the daemon's settings. If that heading is missing, put both at the end.",
      element("code", {}, saved.setting),
    ],
    [`Restart the daemon. From then on it gives factor_${saved.name}.`],
    ["To have it for earlier frames too, run streamer reprocess."],
  ];
  show(`Saved “${saved.name}”`, [
    paragraph(saved.summary, "summary"),
    ...saved.warnings.map((text) => paragraph(text, "caution")),
    paragraph(`It is on the server as ${saved.file}, and not in use yet.`),
    element("ol", {}, ...steps.map((step) => element("li", {}, ...step))),
    actions(download, closer("Done")),
  ]);
}

function obstacle(period, background) {
  if (state.setup.changes === "closed") return "This page is read-only: changes need web.token in the settings.";
  const [role, reply] = Object.entries({ period, background }).find(([, each]) => each && each.state !== "ambient") ?? [];
  return reply ? `A reference is made of ambient frames, but the ${role} shows ${reply.state} frames.` : "";
}

/** A period that reaches beyond the newest frame ends there, so that a second try saves the same frames. */
function edges({ span: [from, to] }) {
  const newest = state.series?.latest?.until;
  return [from, newest > from && !state.flight ? Math.min(to, newest) : to].map(Math.round);
}

/** Ask for a name, and save what is shown now. The arguments are replies of /api/spectrum; the second may be null. */
export function askForReference(period, background) {
  const cause = obstacle(period, background);
  if (cause) return show("Save as reference", [paragraph(cause, "failure"), actions(closer("Close"))]);

  const [own, taken] = [edges(period), background && edges(background)];
  const [from, to, background_from, background_to] = [...own, ...taken ?? []].map((ms) => new Date(ms).toISOString());
  const body = { instrument: period.instrument, from, to, background_from, background_to };
  const name = element("input", { placeholder: "such as smoke", autocapitalize: "none", spellcheck: false });
  const failure = element("p", { className: "failure", role: "alert" });
  const save = element("button", { className: "primary" }, "Save");
  const onsubmit = async (event) => {
    event.preventDefault();
    if (save.ariaDisabled) return;
    Object.assign(save, { ariaDisabled: "true", textContent: "Saving…" });
    try {
      showSaved(await send("POST", "api/references", { ...body, name: name.value.trim().toLowerCase() }));
    } catch (error) {
      setText(failure, error.message);
      shownAt = performance.now();
      if (save.isConnected && !dialog.open) dialog.showModal();
    } finally {
      Object.assign(save, { ariaDisabled: null, textContent: "Save" });
    }
  };
  show("Save as reference", [
    paragraph(`The organics of ${spanText(own)}`, "summary"),
    paragraph(taken ? `Minus ${spanText(taken)}` : "No background: the air around a plume stays in the reference."),
    element("label", {}, "Name", name),
    failure,
    actions(closer("Cancel"), save),
  ], onsubmit);
}
