// Making and updating elements. Every string becomes a text node, so nothing that a user wrote can be markup.

const SVG_TAGS = new Set(["svg", "path"]);
const HANDLERS = ["onclick", "onchange", "oninput", "onsubmit", "onkeydown"];

/** `h("a.button.small", {href}, "text")`. A child or an attribute that is null, undefined or false is left out. */
export function h(name, ...children) {
  const [tag, ...classes] = name.split(".");
  const element = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag || "div");
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [key, value] of Object.entries(attributes)) {
    if (value == null || value === false) continue;
    if (HANDLERS.includes(key)) element[key] = value;
    else if (key === "class") classes.push(...value.split(" "));
    // The content security policy forbids a style attribute, and allows this.
    else if (key === "style") Object.assign(element.style, value);
    else element.setAttribute(key, value === true ? "" : value);
  }
  if (classes.some(Boolean)) element.classList.add(...classes.filter(Boolean));
  element.append(...nodes(children));
  return element;
}

export function fill(parent, ...children) {
  parent.replaceChildren(...nodes(children));
}

/** Like `fill`, but what has not changed stays, and with it the focus, the selection and the scroll position. */
export function patch(parent, ...children) {
  const fresh = nodes(children);
  fresh.forEach((node, place) => {
    const old = parent.childNodes[place];
    if (!old) parent.append(node);
    else if (old === node) return;
    else if (old.nodeName !== node.nodeName || old.dataset?.key !== node.dataset?.key) old.replaceWith(node);
    else if (old.nodeType === Node.TEXT_NODE) old.data === node.data || (old.data = node.data);
    else update(old, node);
  });
  while (parent.childNodes.length > fresh.length) parent.lastChild.remove();
}

function update(old, node) {
  for (const { name } of [...old.attributes])
    if (!node.hasAttribute(name) && name !== "open") old.removeAttribute(name);
  for (const { name, value } of node.attributes) {
    if (old.getAttribute(name) === value) continue;
    if (name === "style") old.style.cssText = node.style.cssText;
    else old.setAttribute(name, value);
  }
  for (const handler of HANDLERS) old[handler] = node[handler];
  patch(old, ...node.childNodes);
}

function nodes(children) {
  return children
    .flat(Infinity)
    .filter((child) => child != null && child !== false && child !== "")
    .map((child) => (child instanceof Node ? child : document.createTextNode(child)));
}

const ICONS = {
  overview: "M4 4h7v7H4zM13 4h7v4h-7zM13 10h7v10h-7zM4 13h7v7H4z",
  source: "M4 4v16h16M7 15l4-6 3 4 5-7",
  alarms: "M6 17v-6a6 6 0 0 1 12 0v6l1.5 1.5h-15zM10 21h4",
  permit: "M12 3l7 3v6c0 4-3 7-7 9-4-2-7-5-7-9V6zM9 12l2 2 4-4",
  quality: "M12 5a7 7 0 1 0 .01 0M12 2v6M12 16v6M2 12h6M16 12h6",
  inventory: "M3 20V10l6 4v-4l6 4V4h5v16zM7 17h1M12 17h1",
  reports: "M6 3h8l4 4v14H6zM14 3v4h4M9 12h6M9 16h6",
  corrections: "M4 20l1-4L16 5l3 3L8 19zM14 7l3 3",
  import: "M12 15V4M8 8l4-4 4 4M5 15v5h14v-5",
  system: "M4 5h16v6H4zM4 13h16v6H4zM7 8h1M7 16h1",
  api: "M9 7l-5 5 5 5M15 7l5 5-5 5",
  settings: "M4 7h9M17 7h3M4 17h3M11 17h9M15 5a2 2 0 1 0 .01 0M9 15a2 2 0 1 0 .01 0",
  instrument: "M4.5 18a9 9 0 1 1 15 0zM12 14l4-5",
  accounts: "M9 5a3.5 3.5 0 1 0 .01 0M2.5 20a6.5 5.5 0 0 1 13 0M16 5.5a3.2 3.2 0 0 1 0 6M18 15a5 5 0 0 1 3.5 5",
  fee: "M9 20V4h5a4 4 0 0 1 0 8H6M6 16h8",
  returns: "M4 4h16v16H4zM4 9h16M4 14.5h16M10 9v11",
  weather: "M7 15a4 4 0 0 1 0-8 5.5 5.5 0 0 1 10.5 1.5A3.3 3.3 0 0 1 17 15zM5 19h14",
  help: "M12 6.5C10 5 7 4.5 3.5 5v13c3.5-.5 6.5 0 8.5 1.5 2-1.5 5-2 8.5-1.5V5C17 4.5 14 5 12 6.5v13",
  sound: "M4 9.5h3.5L12 5.5v13l-4.5-4H4zM15.5 9a4.2 4.2 0 0 1 0 6M18 6.5a8 8 0 0 1 0 11",
  muted: "M4 9.5h3.5L12 5.5v13l-4.5-4H4zM16 9.5l5 5M21 9.5l-5 5",
  download: "M12 4v11M8 11l4 4 4-4M5 20h14",
  alarm: "M8.5 3h7L21 8.5v7L15.5 21h-7L3 15.5v-7zM12 7.5v5.5M12 16.5v.1",
  warning: "M12 3.5L22 20H2zM12 10v4.5M12 17.3v.1",
  good: "M5 12.5l4.5 4.5L19 7.5",
  running: "M8 5l11 7-11 7z",
  stopped: "M6.5 6.5h11v11h-11z",
  unknown: "M12 3a9 9 0 1 0 .01 0M9.5 9.5a2.5 2.5 0 1 1 2.5 2.5v1.5M12 17v.1",
  user: "M12 4a4 4 0 1 0 .01 0M4.5 20a7.5 6 0 0 1 15 0",
  theme: "M20 14A8 8 0 1 1 10 4a7 7 0 0 0 10 10z",
  menu: "M4 7h16M4 12h16M4 17h16",
  close: "M6 6l12 12M18 6L6 18",
  left: "M14.5 6l-6 6 6 6",
  right: "M9.5 6l6 6-6 6",
  plus: "M12 6v12M6 12h12",
  minus: "M6 12h12",
};

export function icon(name) {
  return h("svg.icon", { viewBox: "0 0 24 24", "aria-hidden": "true" }, h("path", { d: ICONS[name] }));
}
