// The three forms of site. Each can paint classes, cover a set of sites, and find a site.
// They draw in page units; `pixel` is the size of a screen pixel in those units.

function groupedPaths(count, classOf, add) {
  const groups = new Map();
  for (let site = 0; site < count; site++) {
    const group = classOf(site);
    if (group < 0) continue;
    // Browsers fill many modest paths far faster than one with thousands of parts.
    if (!groups.has(group)) groups.set(group, { paths: [], size: 0 });
    const entry = groups.get(group);
    if (entry.size++ % 200 === 0) entry.paths.push(new Path2D());
    add(entry.paths.at(-1), site);
  }
  return [...groups].flatMap(([group, entry]) => entry.paths.map((path) => [group, path]));
}

class Outlines {
  constructor(data) {
    const { x, y, ringStarts, ringSites } = data.shapes;
    this.colors = data.colors;
    this.count = data.ids.length;
    this.paths = Array.from({ length: this.count }, () => new Path2D());
    this.boxes = this.paths.map(() => [Infinity, Infinity, -Infinity, -Infinity]);
    ringSites.forEach((site, ring) => {
      const [path, box] = [this.paths[site], this.boxes[site]];
      path.moveTo(x[ringStarts[ring]], y[ringStarts[ring]]);
      for (let i = ringStarts[ring]; i < ringStarts[ring + 1]; i++) {
        path.lineTo(x[i], y[i]);
        [box[0], box[1]] = [Math.min(box[0], x[i]), Math.min(box[1], y[i])];
        [box[2], box[3]] = [Math.max(box[2], x[i]), Math.max(box[3], y[i])];
      }
      path.closePath();
    });
    this.size = Math.sqrt((data.width * data.height) / this.count);
    this.probe = document.createElement("canvas").getContext("2d");
    this.cache = new Map();
  }

  grouped(key, classOf) {
    if (!this.cache.has(key)) {
      const add = (path, site) => path.addPath(this.paths[site]);
      this.cache.set(key, groupedPaths(this.count, classOf, add));
    }
    return this.cache.get(key);
  }

  paint(context, { palette, classes }, pixel) {
    const groups = this.grouped(classes, (site) => classes[site]);
    const strokeAll = (color, width) => {
      [context.strokeStyle, context.lineWidth] = [color, width * pixel];
      for (const [, path] of groups) context.stroke(path);
    };
    context.lineJoin = "bevel";
    strokeAll(this.colors.outline, 1.5);
    context.lineWidth = 0.6 * pixel;
    for (const [group, path] of groups) {
      context.fillStyle = context.strokeStyle = palette[group];
      context.fill(path);
      context.stroke(path);
    }
    if (this.size > 12 * pixel) strokeAll("rgba(140, 140, 140, 0.4)", 0.5);
  }

  cover(context, marked) {
    for (const [, path] of this.grouped(marked, (site) => marked[site] - 1)) context.fill(path);
  }

  siteAt(x, y) {
    return this.boxes.findLastIndex(
      ([left, top, right, bottom], site) =>
        x >= left && x <= right && y >= top && y <= bottom &&
        this.probe.isPointInPath(this.paths[site], x, y),
    );
  }

  outline(site) {
    return this.paths[site];
  }

  box(site) {
    return this.boxes[site];
  }
}

class Points {
  constructor(data) {
    Object.assign(this, data.shapes, { colors: data.colors });
    this.size = this.spacing;
  }

  radius(pixel) {
    return Math.min(9 * pixel, Math.max(1.5 * pixel, 0.45 * this.spacing));
  }

  outline(site, pixel) {
    const path = new Path2D();
    path.arc(this.x[site], this.y[site], this.radius(pixel), 0, 2 * Math.PI);
    return path;
  }

  paint(context, { palette, classes }, pixel) {
    const rimmed = this.radius(pixel) > 2.5 * pixel;
    [context.strokeStyle, context.lineWidth] = [this.colors.outline, 0.5 * pixel];
    classes.forEach((group, site) => {
      const path = this.outline(site, pixel);
      context.fillStyle = palette[group];
      context.fill(path);
      if (rimmed) context.stroke(path);
    });
  }

  cover(context, marked, pixel) {
    marked.forEach((isMarked, site) => isMarked && context.fill(this.outline(site, pixel)));
  }

  siteAt(x, y, pixel) {
    let [nearest, least] = [-1, (this.radius(pixel) + 4 * pixel) ** 2];
    for (let site = 0; site < this.x.length; site++) {
      const distance = (this.x[site] - x) ** 2 + (this.y[site] - y) ** 2;
      if (distance <= least) [nearest, least] = [site, distance];
    }
    return nearest;
  }

  box(site) {
    return [this.x[site], this.y[site], this.x[site], this.y[site]];
  }
}

class Pixels {
  constructor(data) {
    Object.assign(this, data.shapes, { width: data.width, height: data.height });
    this.size = Math.sqrt((data.width * data.height) / data.ids.length);
    this.colors = data.colors;
    this.cache = new Map();
  }

  image(classes, palette) {
    if (!this.cache.has(classes)) {
      const channels = palette.flatMap((color) =>
        color ? [1, 3, 5].map((at) => parseInt(color.slice(at, at + 2), 16)).concat(255) : [0, 0, 0, 0],
      );
      const words = new Uint32Array(Uint8Array.from(channels).buffer);
      const picture = new ImageData(this.cols, this.rows);
      const pixels = new Uint32Array(picture.data.buffer);
      for (let i = 0; i < pixels.length; i++) {
        if (this.sites[i] >= 0) pixels[i] = words[classes[this.sites[i]]];
      }
      const canvas = Object.assign(document.createElement("canvas"), {
        width: this.cols,
        height: this.rows,
      });
      canvas.getContext("2d").putImageData(picture, 0, 0);
      this.cache.set(classes, canvas);
    }
    return this.cache.get(classes);
  }

  paint(context, { palette, classes }, pixel) {
    context.imageSmoothingEnabled = this.width / this.cols < pixel;
    context.imageSmoothingQuality = "high";
    // The shadow stands in for a coastline, so that pale sites show against the page.
    [context.shadowColor, context.shadowBlur] = [this.colors.outline, 1.5];
    context.drawImage(this.image(classes, palette), 0, 0, this.width, this.height);
    context.shadowColor = "transparent";
  }

  cover(context, marked, pixel) {
    context.imageSmoothingEnabled = this.width / this.cols < pixel;
    context.drawImage(this.image(marked, [null, "#000000"]), 0, 0, this.width, this.height);
  }

  siteAt(x, y) {
    const col = Math.floor((x / this.width) * this.cols);
    const row = Math.floor((y / this.height) * this.rows);
    const inside = col >= 0 && col < this.cols && row >= 0 && row < this.rows;
    return inside ? this.sites[row * this.cols + col] : -1;
  }

  outline(site) {
    const [left, top, right, bottom] = this.box(site);
    const path = new Path2D();
    path.rect(left, top, right - left, bottom - top);
    return path;
  }

  box(site) {
    if (this.boxed?.site !== site) {
      const [cols, rows] = [[], []];
      for (let i = -1; (i = this.sites.indexOf(site, i + 1)) >= 0; ) {
        cols.push(i % this.cols);
        rows.push(Math.floor(i / this.cols));
      }
      cols.sort((a, b) => a - b);
      const [across, down] = [this.width / this.cols, this.height / this.rows];
      const box = [cols[0] * across, rows[0] * down, (cols.at(-1) + 1) * across, (rows.at(-1) + 1) * down];
      this.boxed = { site, box };
    }
    return this.boxed.box;
  }
}

const FORMS = { outlines: Outlines, points: Points, pixels: Pixels };
