// Maps that zoom and pan. Those in one group share their view and the site pointed at.

class Group {
  constructor(root, data, shapes) {
    Object.assign(this, { data, shapes, site: -1 });
    this.viewers = [...root.querySelectorAll(".map")].map((map) => new Viewer(map, this));
    root.querySelector(".find input").addEventListener("change", ({ target }) => this.find(target));
    this.reset();
  }

  reset() {
    this.moveTo(this.data.width / 2, this.data.height / 2, 1);
  }

  limitZoom(zoom) {
    const deepest = Math.max(8, Math.max(this.data.width, this.data.height) / this.shapes.size);
    return Math.min(deepest, Math.max(1, zoom));
  }

  moveTo(x, y, zoom) {
    this.x = Math.min(this.data.width, Math.max(0, x));
    this.y = Math.min(this.data.height, Math.max(0, y));
    this.zoom = this.limitZoom(zoom);
    for (const viewer of this.viewers) viewer.follow();
  }

  point(site) {
    this.site = site;
    for (const viewer of this.viewers) {
      viewer.card.hidden = true;
      viewer.drawHighlight();
    }
  }

  find(input) {
    const wanted = input.value.trim().toLowerCase();
    const matches = (text) => String(text).toLowerCase() === wanted;
    let site = this.data.ids.findIndex(matches);
    for (const fact of this.data.facts) {
      const level = site < 0 && fact.levels ? fact.levels.findIndex(matches) : -1;
      if (level >= 0) site = fact.values.indexOf(level);
    }
    input.setCustomValidity(site < 0 && wanted ? "No site has that id or name." : "");
    input.reportValidity();
    this.point(site);
    if (site < 0) return;
    const [left, top, right, bottom] = this.shapes.box(site);
    if (Number.isFinite(left)) {
      this.moveTo((left + right) / 2, (top + bottom) / 2, this.limitZoom(Infinity) / 16);
    }
    this.viewers[0].showCard(0, 0);
  }
}

class Viewer {
  constructor(root, group) {
    const part = (name) => root.querySelector(name);
    Object.assign(this, { root, group, pointers: new Map() });
    [this.stage, this.card, this.scaleBar] = [part(".stage"), part(".card"), part(".scale-bar")];
    [this.base, this.overlay] = this.stage.querySelectorAll("canvas");
    this.tabs = [...root.querySelectorAll("[data-layer]")];
    this.layers = this.tabs.map((tab) => group.data.layers[tab.dataset.layer]);
    this.tabs.forEach((tab, number) => tab.addEventListener("click", () => this.show(number)));
    const { width, height } = group.data;
    this.stage.style.aspectRatio = Math.min(2.6, Math.max(0.95, width / height));
    part(".zoom-in").addEventListener("click", () => this.zoomBy(2));
    part(".zoom-out").addEventListener("click", () => this.zoomBy(0.5));
    part(".zoom-reset").addEventListener("click", () => group.reset());
    this.listen();
    new ResizeObserver(() => this.requestDraw()).observe(this.stage);
    this.slider = part(".slider input");
    this.slider?.addEventListener("input", () => this.show(this.slider.valueAsNumber));
    this.show(this.slider?.valueAsNumber ?? 0);
  }

  show(number) {
    const { colors } = this.group.data;
    this.layer = this.layers[number];
    this.layer.classed ??= classify(this.layer, colors);
    this.tabs.forEach((tab, other) => tab.setAttribute("aria-pressed", other === number));
    this.root.querySelector(".legend").replaceChildren(...legendFor(this.layer, colors));
    this.root.querySelector(".stamp").hidden = this.layer.trusted;
    if (this.slider) {
      this.root.querySelector(".slider output").textContent = this.layer.title;
      this.slider.setAttribute("aria-valuetext", this.layer.title);
    }
    this.overlay.setAttribute("aria-label", `Map: ${this.layer.title}`);
    this.requestDraw();
  }

  // Page units in one screen pixel.
  get pixel() {
    const { data, zoom } = this.group;
    const { clientWidth, clientHeight } = this.stage;
    return (1.04 * Math.max(data.width / clientWidth, data.height / clientHeight)) / zoom;
  }

  // Screen pixels from the middle of the map.
  offset({ clientX, clientY }) {
    const box = this.overlay.getBoundingClientRect();
    return [clientX - box.left - box.width / 2, clientY - box.top - box.height / 2];
  }

  zoomBy(factor, [across, down] = [0, 0]) {
    const { x, y, zoom } = this.group;
    const next = this.group.limitZoom(zoom * factor);
    const shift = this.pixel * (1 - zoom / next);
    this.group.moveTo(x + across * shift, y + down * shift, next);
  }

  panBy(across, down) {
    const { x, y, zoom } = this.group;
    this.group.moveTo(x - across * this.pixel, y - down * this.pixel, zoom);
  }

  listen() {
    const on = (name, handler) => this.overlay.addEventListener(name, handler, { passive: false });
    on("pointerdown", (event) => {
      this.overlay.setPointerCapture(event.pointerId);
      this.pointers.set(event.pointerId, this.offset(event));
      this.hover(event);
    });
    on("pointermove", (event) => (this.pointers.has(event.pointerId) ? this.drag(event) : this.hover(event)));
    for (const name of ["pointerup", "pointercancel"]) on(name, (event) => this.pointers.delete(event.pointerId));
    on("pointerleave", (event) => event.pointerType === "mouse" && this.group.point(-1));
    on("dblclick", (event) => this.zoomBy(event.shiftKey ? 0.5 : 2, this.offset(event)));
    on("keydown", (event) => this.press(event));
    on("wheel", (event) => {
      // The wheel scrolls the page until the reader has clicked on this map.
      if (!event.ctrlKey && !event.metaKey && document.activeElement !== this.overlay) return;
      event.preventDefault();
      this.zoomBy(2 ** (-event.deltaY / (event.deltaMode ? 8 : 240)), this.offset(event));
    });
  }

  press(event) {
    const pan = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] };
    const zoom = { "+": 2, "=": 2, "-": 0.5 };
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key in pan) this.panBy(...pan[event.key]);
    else if (event.key in zoom) this.zoomBy(zoom[event.key]);
    else return;
    event.preventDefault();
  }

  drag(event) {
    const [before, now] = [this.pointers.get(event.pointerId), this.offset(event)];
    const other = [...this.pointers.values()].find((place) => place !== before);
    const reach = (place) => Math.hypot(place[0] - other[0], place[1] - other[1]) || 1;
    this.pointers.set(event.pointerId, now);
    if (other) this.zoomBy(reach(now) / reach(before), other);
    else this.panBy(now[0] - before[0], now[1] - before[1]);
    if (event.pointerType === "mouse") this.card.hidden = true;
  }

  hover(event) {
    const [across, down] = this.offset(event);
    const { x, y, shapes } = this.group;
    this.group.point(shapes.siteAt(x + across * this.pixel, y + down * this.pixel, this.pixel));
    if (this.group.site >= 0) this.showCard(across, down);
  }

  showCard(across, down) {
    const { data, viewers, site } = this.group;
    const layers = viewers.flatMap((viewer) => (viewer.slider ? [viewer.layer] : viewer.layers));
    this.card.replaceChildren(...siteCard(data, layers, this.layer, site));
    this.card.hidden = false;
    const { clientWidth, clientHeight } = this.stage;
    const beside = clientWidth / 2 + across + (across > 0 ? -16 - this.card.offsetWidth : 16);
    const left = Math.min(beside, clientWidth - this.card.offsetWidth);
    const top = Math.min(clientHeight / 2 + down + 12, clientHeight - this.card.offsetHeight);
    [this.card.style.left, this.card.style.top] = [`${Math.max(0, left)}px`, `${Math.max(0, top)}px`];
  }

  // While the view moves, slide and stretch the last picture; redraw once it rests.
  follow() {
    if (this.drawn) {
      const { x, y, zoom } = this.group;
      const [across, down] = [(this.drawn.x - x) / this.pixel, (this.drawn.y - y) / this.pixel];
      this.base.style.transform = `translate(${across}px, ${down}px) scale(${zoom / this.drawn.zoom})`;
      this.drawHighlight();
      this.drawScaleBar();
    }
    this.requestDraw(100);
  }

  requestDraw(delay = 0) {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.stage.clientHeight && this.draw(), delay);
  }

  // Clear a canvas, and set it to draw in page units.
  prepare(canvas) {
    const { clientWidth, clientHeight } = this.stage;
    [canvas.width, canvas.height] = [clientWidth * devicePixelRatio, clientHeight * devicePixelRatio];
    const [context, scale] = [canvas.getContext("2d"), devicePixelRatio / this.pixel];
    context.translate(canvas.width / 2 - this.group.x * scale, canvas.height / 2 - this.group.y * scale);
    context.scale(scale, scale);
    return context;
  }

  draw() {
    const { shapes, x, y, zoom } = this.group;
    const context = this.prepare(this.base);
    this.drawn = { x, y, zoom };
    this.base.style.transform = "";
    shapes.paint(context, this.layer.classed, this.pixel);
    context.resetTransform();
    for (const name of this.layer.classed.marks) {
      const stencil = this.prepare(this.overlay);
      shapes.cover(stencil, this.layer.marks[name], this.pixel);
      stencil.resetTransform();
      stencil.globalCompositeOperation = "source-in";
      drawMark(stencil, name, this.group.data.colors);
      context.drawImage(this.overlay, 0, 0);
    }
    this.drawOutline(context);
    this.drawHighlight();
    this.drawScaleBar();
    this.root.dataset.zoom = zoom;
  }

  drawOutline(context) {
    const pen = this.prepare(this.overlay);
    pen.beginPath();
    for (const ring of this.group.data.outline) {
      ring.forEach(([x, y], number) => (number ? pen.lineTo(x, y) : pen.moveTo(x, y)));
    }
    [pen.strokeStyle, pen.lineWidth] = ["#222222b0", 0.7 * this.pixel];
    pen.stroke();
    if (this.overlay.width && this.overlay.height) context.drawImage(this.overlay, 0, 0);
  }

  drawHighlight() {
    const context = this.prepare(this.overlay);
    if (this.group.site < 0) return;
    const path = this.group.shapes.outline(this.group.site, this.pixel);
    for (const [color, width] of [["white", 3.5], ["#111", 1.5]]) {
      [context.strokeStyle, context.lineWidth] = [color, width * this.pixel];
      context.stroke(path);
    }
  }

  drawScaleBar() {
    const metresPerPixel = this.group.data.metresPerUnit * this.pixel;
    this.scaleBar.hidden = !metresPerPixel;
    if (!metresPerPixel) return;
    const { metres, text } = roundLength(130 * metresPerPixel);
    this.scaleBar.textContent = text;
    this.scaleBar.style.width = `${metres / metresPerPixel}px`;
  }
}

async function start() {
  // Where scripts cannot run, the page keeps its still pictures.
  if (typeof DecompressionStream === "undefined") return;
  const data = await unpack(JSON.parse(document.getElementById("map-data").textContent));
  const shapes = new FORMS[data.shapes.form](data);
  document.body.classList.add("interactive");
  for (const root of document.querySelectorAll(".maps")) {
    new Group(root, data, shapes);
    // One pair of maps at a time, so that a long report answers while it loads.
    await new Promise((resume) => setTimeout(resume, 200));
  }
}

start();
