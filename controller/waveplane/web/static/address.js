// Keeps the selection in the page's address, so that it can be bookmarked and passed on.

const TYPES = ["item", "link", "node", "maintenance"];

function selectionOf(hash) {
  const [[type, id] = []] = new URLSearchParams(hash.slice(1));
  return TYPES.includes(type) && id ? { type, id } : null;
}

export function followAddress(scene) {
  const read = () => scene.select(selectionOf(location.hash));
  let written = null;
  scene.addView(() => {
    if (written === scene.selection) return;
    written = scene.selection;
    const hash = written ? `#${new URLSearchParams([[written.type, written.id]])}` : "";
    // A report is a file, whose address some browsers will not rewrite.
    try {
      history.replaceState(null, "", location.pathname + location.search + hash);
    } catch {}
  });
  addEventListener("hashchange", read);
  if (location.hash) read();
}
