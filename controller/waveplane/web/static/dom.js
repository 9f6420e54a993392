// Elements are built from text nodes and never from markup, so names stay text.

export const byId = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value === false || value == null) continue;
    // The content security policy allows styles through the object model only.
    if (name === "style") element.style.cssText = value;
    else element.setAttribute(name, value === true ? "" : value);
  }
  for (const child of present(children)) element.append(child);
  return element;
}

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

export const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const classes = (...names) => names.filter(Boolean).join(" ");

/** Give `parent` these children by altering those it has, which keeps focus and selected text. */
export function patch(parent, ...children) {
  const old = [...parent.childNodes];
  const wanted = present(children).map((each) => (each instanceof Node ? each : new Text(each)));
  wanted.forEach((node, index) => {
    if (index >= old.length) parent.append(node);
    else if (old[index].nodeName !== node.nodeName) old[index].replaceWith(node);
    else if (!old[index].isEqualNode(node)) alter(old[index], node);
  });
  for (const node of old.slice(wanted.length)) node.remove();
}

function alter(old, node) {
  if (node instanceof Text) {
    old.data = node.data;
    return;
  }
  for (const name of old.getAttributeNames()) {
    if (!node.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of node.attributes) {
    if (old.getAttribute(name) !== value) fill(old, { [name]: value }, []);
  }
  patch(old, [...node.childNodes]);
}

/** The attributes of something that selects an item, link, node or maintenance when clicked. */
export const selects = (type, id) => ({ "data-type": type, "data-id": id });

export const reference = (type, id, text = id) =>
  html("button", { class: "reference", type: "button", ...selects(type, id) }, text);

/** A function that computes its value again only when an argument has changed. */
export function remembered(compute) {
  let last, value;
  return (...keys) => {
    if (!last || keys.some((key, index) => key !== last[index])) value = compute(...keys);
    last = keys;
    return value;
  };
}

export const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

const ruler = document.createElement("canvas").getContext("2d");

export function textWidth(text, font) {
  ruler.font = font;
  return ruler.measureText(text).width;
}
