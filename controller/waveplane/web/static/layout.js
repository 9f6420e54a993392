// Where nodes go: on their coordinates, and otherwise where their distances in hops look right.

const SWEEPS = 40;

/** A point for each node, by name, in no particular unit. */
export function layOut({ nodes, links }) {
  const index = new Map(nodes.map((node, at) => [node.name, at]));
  const edges = links.map((link) => [index.get(link.a), index.get(link.b)]);
  const points = project(nodes);
  const placed = points.filter(Boolean).length;
  const unit = typicalLength(points, edges);
  separateTwins(points, unit);
  if (placed < nodes.length) settle(points, edges, unit);
  if (!placed) turnToLandscape(points);
  return new Map(nodes.map((node, at) => [node.name, points[at]]));
}

function project(nodes) {
  const isPlaced = (node) => node.lat != null && node.lon != null;
  const placed = nodes.filter(isPlaced);
  // The map's seam goes in the widest gap, so that a network across the Pacific stays whole.
  const longitudes = placed.map((node) => node.lon).sort((a, b) => a - b);
  const gaps = longitudes.map((lon, at) => lon - (at ? longitudes[at - 1] : longitudes.at(-1) - 360));
  const west = longitudes[gaps.indexOf(Math.max(...gaps))];
  const middle = placed.reduce((sum, node) => sum + node.lat, 0) / placed.length;
  const squeeze = Math.max(0.2, Math.cos((middle * Math.PI) / 180));
  const point = (node) => ({ x: ((node.lon - west + 360) % 360) * squeeze, y: -node.lat, fixed: true });
  return nodes.map((node) => (isPlaced(node) ? point(node) : null));
}

function typicalLength(points, edges) {
  const length = ([a, b]) => Math.hypot(points[a].x - points[b].x, points[a].y - points[b].y);
  const known = edges.filter(([a, b]) => points[a] && points[b]).map(length).filter(Boolean);
  if (known.length) return known.sort((a, b) => a - b)[known.length >> 1];
  const { width, height } = extent(points.filter(Boolean));
  return Math.hypot(width, height) / Math.sqrt(points.length) || 1;
}

export function extent(points) {
  if (!points.length) return { x: 0, y: 0, width: 0, height: 0 };
  const [xs, ys] = [points.map((point) => point.x), points.map((point) => point.y)];
  const [x, y] = [Math.min(...xs), Math.min(...ys)];
  return { x, y, width: Math.max(...xs) - x, height: Math.max(...ys) - y };
}

/** Nodes on one site go on a small spiral, or no zoom could tell them apart. */
function separateTwins(points, unit) {
  const seen = new Map();
  for (const point of points.filter(Boolean)) {
    const key = `${point.x} ${point.y}`;
    const earlier = seen.get(key) ?? 0;
    seen.set(key, earlier + 1);
    point.x += 0.15 * unit * Math.sqrt(earlier) * Math.cos(2.4 * earlier);
    point.y += 0.15 * unit * Math.sqrt(earlier) * Math.sin(2.4 * earlier);
  }
}

function hopCounts(count, edges) {
  const neighbours = Array.from({ length: count }, () => []);
  for (const [a, b] of edges) {
    neighbours[a].push(b);
    neighbours[b].push(a);
  }
  return neighbours.map((_, source) => {
    const hops = new Uint16Array(count);
    const queue = [source];
    for (const node of queue) {
      for (const next of neighbours[node]) {
        if (next === source || hops[next]) continue;
        hops[next] = hops[node] + 1;
        queue.push(next);
      }
    }
    return hops;
  });
}

/** Lessen the stress one pair of nodes at a time, in ever smaller steps. It is seeded. */
function settle(points, edges, unit) {
  let seed = 1;
  const random = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
  const { x, y } = extent(points.filter(Boolean));
  points.forEach((_, at) => (points[at] ??= { x: x + unit * random(), y: y + unit * random() }));
  const hops = hopCounts(points.length, edges);
  const apart = 1 + hops.reduce((most, row) => Math.max(most, ...row), 1);
  const order = points.map((_, at) => at);
  for (let sweep = 0; sweep < SWEEPS; sweep++) {
    const step = apart ** 2 * (0.02 / apart ** 2) ** (sweep / (SWEEPS - 1));
    for (let at = order.length - 1; at > 0; at--) {
      const other = Math.floor(random() * (at + 1));
      [order[at], order[other]] = [order[other], order[at]];
    }
    for (const a of order) {
      const point = points[a];
      if (point.fixed) continue;
      for (const b of order) {
        const wanted = hops[a][b] || apart;
        const dx = point.x - points[b].x;
        const dy = point.y - points[b].y;
        const length = Math.sqrt(dx * dx + dy * dy);
        if (!length) continue;
        const pull = (Math.min(1, step / wanted ** 2) * (length - wanted * unit)) / length / 2;
        point.x -= pull * dx;
        point.y -= pull * dy;
        if (points[b].fixed) continue;
        points[b].x += pull * dx;
        points[b].y += pull * dy;
      }
    }
  }
}

function turnToLandscape(points) {
  const mean = (value) => points.reduce((sum, point) => sum + value(point), 0) / points.length;
  const [cx, cy] = [mean((p) => p.x), mean((p) => p.y)];
  const skew = mean((p) => (p.x - cx) * (p.y - cy));
  const angle = Math.atan2(2 * skew, mean((p) => (p.x - cx) ** 2 - (p.y - cy) ** 2)) / 2;
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  for (const p of points) [p.x, p.y] = [p.x * cos + p.y * sin, p.y * cos - p.x * sin];
}
