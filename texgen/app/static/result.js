// A desk's reports, as desk.py makes them: the picture, the progress, the downloads and the command.

import { button, copy, html } from "./dom.js";
import { Mending } from "./mending.js";
import { Stage } from "./stage.js";

const link = ({ name, url }, attributes = {}, label = name) => html("a", { href: url, download: name, ...attributes }, label);

function commandOf({ command, purpose, needs, notes }) {
  const code = html("pre", { class: "command", tabindex: 0 }, command);
  const copyIt = () => {
    getSelection().selectAllChildren(code); // only a secure page has a clipboard
    navigator.clipboard?.writeText(command);
  };
  const printed = notes.filter(([kind]) => kind !== "warning").map(([, text]) => text);
  const step = needs?.name.endsWith(".zip") ? "unpack " : "put ";
  const how = needs ? [step, link(needs, { class: "needs" }), " in the folder of your pictures, and run:"] : "run this in the folder of your pictures:";
  return [
    html("p", { class: "muted" }, html("span", {}, `${purpose}, `, how), button("Copy", copyIt)),
    code,
    html("pre", { class: "muted" }, printed.join("\n")),
  ];
}

export default function ({ element, props, trigger, watch, options }) {
  const mending = options.brush ? new Mending(trigger, () => element.setAttribute("aria-busy", true)) : null;
  const stage = new Stage(options.hint, mending?.brush.layer);
  // The bars keep their height, so that the picture never moves under the brush.
  const bars = [mending?.controls, stage.controls].filter(Boolean).map((parts) => html("div", { class: "bar" }, parts));
  const [doing, progress] = [html("span"), html("progress")];
  const work = html("div", { class: "work", role: "status", hidden: true }, doing, progress, button("Stop", () => trigger("stop")));
  const error = html("p", { class: "error", role: "alert" });
  const details = html("div", { class: "details" });
  element.append(...bars, html("div", { class: "frame" }, stage.element, work), error, details);

  // Leaving the page deletes its files.
  let unsaved = false;
  addEventListener("beforeunload", (event) => options.laborious && (unsaved || !work.hidden) && event.preventDefault());

  function showStatus({ working, stage, share, error: message, cancelled }) {
    work.hidden = !working;
    doing.textContent = stage || "working";
    progress.value = share ?? 0;
    error.textContent = message || (cancelled ? "Stopped." : "");
    error.className = message ? "error" : "muted";
  }

  function showDetails(view) {
    const [picture] = view.pictures;
    const caption = view.caption || (picture ? `${picture.width} × ${picture.height} pixels` : "");
    const onclick = () => (unsaved = false);
    const downloads = view.downloads.map((one) => link(one, { class: "download", onclick }, `↓ ${one.name}`));
    unsaved = downloads.length > 0;
    const warnings = view.notes.filter(([kind]) => kind === "warning");
    details.replaceChildren(
      html("div", { class: "bar" }, html("span", { class: "caption" }, caption), downloads),
      ...warnings.map(([, text]) => html("p", { class: "warning" }, text)),
      ...(view.command ? commandOf(view) : []),
    );
  }

  let [latest, drawn] = [0, ""];
  async function show() {
    if (!(props.value?.number > latest)) return;
    const { number, view, status } = copy(props.value);
    latest = number;
    const image = await stage.load(view);
    if (number !== latest) return;
    if (JSON.stringify(view) !== drawn) {
      drawn = JSON.stringify(view);
      stage.show(view, image);
      showDetails(view);
    }
    showStatus(status);
    mending?.show(view, status);
    element.setAttribute("aria-busy", status.working || !!mending?.sent);
  }
  watch("value", show);
  show();
}
