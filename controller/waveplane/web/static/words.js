// Values as people read them. Times are seconds since 1970, shown in the browser's zone.

export const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;

const formatter = (options) => {
  const format = new Intl.DateTimeFormat("en-GB", { hourCycle: "h23", ...options });
  return (time) => format.format(time * 1000).replace(",", "");
};
export const hour = formatter({ hour: "2-digit", minute: "2-digit" });
export const second = formatter({ hour: "2-digit", minute: "2-digit", second: "2-digit" });
export const day = formatter({ weekday: "short", day: "numeric", month: "short" });
export const date = formatter({ day: "numeric", month: "short", year: "numeric" });

export function moment(time) {
  const near = Math.abs(time - Date.now() / 1000) < 180 * 86400;
  return `${near ? day(time) : date(time)} ${hour(time)}`;
}

export const parseTime = (text) => (text ? Date.parse(text) / 1000 : Infinity);

/** In its two largest units: `1d 4h`. */
export function duration(seconds) {
  let left = Math.max(0, Math.round(seconds));
  const parts = Object.entries({ d: 86400, h: 3600, m: 60, s: 1 }).map(([unit, size]) => {
    const count = Math.floor(left / size);
    left -= count * size;
    return count && `${count}${unit}`;
  });
  const first = parts.findIndex(Boolean);
  return first < 0 ? "0s" : parts.slice(first, first + 2).filter(Boolean).join(" ");
}

export const number = (value) => value.toLocaleString("en-GB", { maximumFractionDigits: 2 });
export const percent = (share) => `${Math.round(100 * share)}%`;
export const plural = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

export function bitRate(bits) {
  const units = Object.entries({ T: 1e12, G: 1e9, M: 1e6, k: 1e3 });
  const [unit, size] = units.find(([, size]) => bits >= size) ?? [" bit/s", 1];
  return number(bits / size) + unit;
}

/** Between two names that run right to left, an arrow would point the wrong way. */
const isolated = (name) => (/[\u0590-\u08ff]/.test(name) ? `\u2068${name}\u2069` : name);

export function ends(item) {
  const [source, ...destinations] = item.endpoints.map((endpoint) => isolated(endpoint.node));
  return `${source} ${item.one_way ? "→" : "↔"} ${destinations.join(", ")}`;
}

export const title = (item) => item.name || item.id;

/** `A → B → C`, with a semicolon where a tree goes back to branch. */
export function route({ hops }) {
  const step = (hop, index) => {
    const branch = hop.from === hops[index - 1]?.to ? "" : `${index ? "; " : ""}${isolated(hop.from)}`;
    return `${branch} → ${isolated(hop.to)}`;
  };
  return hops.map(step).join("");
}

/** A wavelength's number, or a range of slots. */
export const slots = (path) => (path.slots > 1 ? `${path.wavelength}–${path.wavelength + path.slots - 1}` : path.wavelength);

export function wavelengths(item) {
  const numbers = [...new Set(item.lightpaths.map(slots))].filter(Boolean);
  if (!item.rate && !item.protection) numbers.sort((a, b) => parseInt(a) - parseInt(b));
  return numbers.length ? `λ${numbers.join(",")}` : "";
}

export const shorten = (text, length) =>
  text.length > length ? `${[...text].slice(0, length - 1).join("")}…` : text;
