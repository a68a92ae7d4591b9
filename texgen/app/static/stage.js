// A result's picture: plain, repeated, or beside the original, with zoom and any boxes.

import { button, html, range, svg } from "./dom.js";

const REPEATS = { true: "repeat", x: "repeat-x", y: "repeat-y" };

export class Stage {
  constructor(hint, layer) {
    this.view = { pictures: [] };
    this.mode = "plain";
    this.shown = 0;
    this.image = html("img", { class: "picture", draggable: "false" });
    this.before = html("img", { alt: "Before", draggable: "false" });
    this.repeated = html("div", { class: "repeated" });
    this.boxes = svg("svg", { class: "boxes", preserveAspectRatio: "none" });
    const split = html("input", { type: "range", step: "any", "aria-label": "Before and after" });
    split.addEventListener("input", () => this.sheet.style.setProperty("--split", `${split.value}%`));
    const compared = html("div", { class: "compared" }, html("div", {}, this.before), html("b", {}, "Before"), html("b", {}, "After"), split);
    this.sheet = html("div", { class: "sheet" }, this.image, this.repeated, this.boxes, compared, layer);
    this.hint = html("p", { class: "muted hint" }, hint);
    this.element = html("div", { class: "viewport" }, this.hint, this.sheet);

    this.switches = html("span", { class: "switches" });
    const [zoom, input] = range("Zoom", 0, 4, 0, () => this.zoom(2 ** input.value));
    Object.assign(this, { zoomer: input, controls: [this.switches, zoom] });
    this.draw();
  }

  zoom(factor) {
    const port = this.element;
    const x = (port.scrollLeft + port.clientWidth / 2) / port.scrollWidth;
    const y = (port.scrollTop + port.clientHeight / 2) / port.scrollHeight;
    this.sheet.style.setProperty("--zoom", factor);
    port.scrollTo(x * port.scrollWidth - port.clientWidth / 2, y * port.scrollHeight - port.clientHeight / 2);
    this.sharpen();
  }

  // Pixels that are shown at over twice their size stay square.
  sharpen() {
    this.sheet.classList.toggle("enlarged", this.sheet.clientWidth > 2 * this.image.naturalWidth);
  }

  // The picture of `view`, ready to be shown without a flicker.
  async load(view) {
    const picture = view.pictures[this.shown] ?? view.pictures[0];
    if (!picture || picture.url === this.image.getAttribute("src")) return this.image;
    const image = html("img", { class: "picture", draggable: "false", src: picture.url });
    await image.decode().catch(() => {}); // a later result has replaced it
    return image;
  }

  show(view, image) {
    if (view.tileable !== this.view.tileable && view.tileable) this.mode = "repeated";
    if ((this.mode === "repeated" && !view.tileable) || (this.mode === "compared" && !view.before)) this.mode = "plain";
    if (this.shown >= view.pictures.length) this.shown = 0;
    const [old, now] = [this.view.pictures[0], view.pictures[0]];
    if (old?.width !== now?.width || old?.height !== now?.height) {
      this.zoomer.value = 0;
      this.zoom(1);
    }
    this.view = view;
    this.image.replaceWith(image);
    this.image = image;
    this.draw();
  }

  draw() {
    const { pictures, before, tileable, boxes } = this.view;
    const picture = pictures[this.shown];
    this.hint.hidden = !!picture;
    this.sheet.hidden = this.zoomer.parentNode.hidden = !picture;
    this.switches.replaceChildren();
    if (!picture) return;

    const { url, name, width, height } = picture;
    if (this.image.getAttribute("src") !== url) this.image.src = url;
    this.image.alt = name;
    this.sheet.dataset.mode = this.mode;
    this.sheet.style.setProperty("--ratio", width / height);
    this.sharpen();
    const repeating = this.mode === "repeated";
    this.repeated.style.backgroundImage = repeating ? `url("${url}")` : "";
    this.repeated.style.backgroundRepeat = REPEATS[tileable] ?? "";
    if (this.mode === "compared") {
      this.before.src = before.url;
      this.before.style.width = `${(100 * before.width) / width}%`;
    }
    this.boxes.setAttribute("viewBox", `0 0 ${width} ${height}`);
    const box = ({ score, x, y, width, height }) => svg("rect", { x, y, width, height }, svg("title", {}, `Score ${score.toFixed(1)}`));
    this.boxes.replaceChildren(...boxes.map(box));

    const choice = (label, field, value) => {
      const choose = () => {
        this[field] = value;
        this.draw();
      };
      return button(label, choose, { "aria-pressed": String(this[field] === value) });
    };
    if (before || tileable) this.switches.append(choice(before ? "Paint" : "Single", "mode", "plain"));
    if (before) this.switches.append(choice("Compare", "mode", "compared"));
    if (tileable) this.switches.append(choice("Repeated", "mode", "repeated"));
    if (pictures.length > 1) this.switches.append(...pictures.map((one, place) => choice(one.name, "shown", place)));
  }
}
