// Choosing pictures: by dropping, pasting or browsing, or from the built-in ones.

import { button, copy, html } from "./dom.js";
import { address } from "./session.js";

const joined = (old, more) =>
  [...old, ...more].filter((one, place, all) => all.findIndex(({ name }) => name === one.name) === place);

export default function ({ element, props, options }) {
  let chosen = [];
  let queue = Promise.resolve();

  const list = html("ul");
  const adding = html("input", { type: "checkbox", checked: !options.first });
  const busy = html("p", { class: "muted", role: "status" });
  const error = html("p", { class: "error", role: "alert" });

  async function post(route, body) {
    const response = await fetch(`${await address}/${route}`, { method: "POST", body });
    if (!response.ok) throw new Error(await response.text());
    return { ...(await response.json()), maps: [] };
  }

  // One change at a time, so that pictures keep the order in which they were chosen.
  function change(sources, put) {
    queue = queue.then(async () => {
      const errors = [];
      const pictures = [];
      for (const [name, get] of sources) {
        busy.textContent = `Reading ${name}…`;
        try {
          pictures.push(await get());
        } catch (cause) {
          errors.push(cause.message);
        }
      }
      if (pictures.length) put(pictures);
      busy.textContent = "";
      error.textContent = errors.join("\n");
      update();
    });
  }

  function choose(pictures) {
    if (!options.several) chosen = pictures.slice(-1);
    else chosen = joined(adding.checked ? chosen : [], pictures);
  }

  const uploads = (files) =>
    [...files].map((file) => [file.name, () => post(`files?name=${encodeURIComponent(file.name)}`, file)]);
  const builtIn = (name) => [[name, async () => ({ ...(await post(`built-in/${name}`)), builtIn: name })]];

  function browse(label, several, put, attributes = {}) {
    const onchange = () => {
      change(uploads(input.files), put);
      input.value = "";
    };
    const input = html("input", { type: "file", multiple: several, onchange });
    return html("label", { class: "browse", ...attributes }, label, input);
  }

  function row(picture, from) {
    const remove = () => {
      from.splice(from.indexOf(picture), 1);
      update();
    };
    const addMaps = (maps) => (picture.maps = joined(picture.maps, maps));
    return html(
      "li",
      { class: from === chosen ? "" : "map" },
      html("img", { src: picture.url, alt: "" }),
      html("span", { title: picture.name }, picture.name, html("small", {}, `${picture.width} × ${picture.height}`)),
      options.maps && from === chosen && browse("+ Maps", true, addMaps, { title: "Normal, height and other maps of this photo" }),
      button("×", remove, { "aria-label": `Remove ${picture.name}` }),
    );
  }

  function update() {
    list.replaceChildren(...chosen.flatMap((one) => [row(one, chosen), ...one.maps.map((map) => row(map, one.maps))]));
    props.value = copy(chosen);
  }

  const zone = browse(`Drop ${options.several ? "pictures" : "a picture"} here, or browse`, !!options.several, choose);
  zone.classList.add("zone");
  const offered = options.builtIn.map((name) =>
    button(html("img", { src: `/texgen/built-in/${name}`, alt: name }), () => change(builtIn(name), choose), { title: name }),
  );
  const mixing = options.several && options.first && html("label", {}, adding, "Add to those chosen");
  const heading = html("div", { class: "heading" }, html("h3", {}, options.label), mixing);
  element.append(heading, zone, html("div", { class: "built-in" }, offered), list, busy, error);

  // The tab's first picker takes what is dropped or pasted anywhere on it.
  const mine = (event) => {
    const target = event.target.closest?.(".picker");
    return target ? target === element : options.first && element.offsetParent !== null;
  };
  const take = (event, files) => {
    if (!files?.length || !mine(event)) return;
    event.preventDefault();
    change(uploads(files), choose);
  };
  element.addEventListener("dragstart", (event) => event.preventDefault()); // a preview is no original
  addEventListener("dragover", (event) => event.preventDefault());
  addEventListener("drop", (event) => take(event, event.dataTransfer?.files));
  addEventListener("paste", (event) => take(event, event.clipboardData?.files));

  if (options.first) change(builtIn(options.first), choose);
}
