// Requests to the server. None can hang for ever, and a refusal carries its status and its reason.

const TIMEOUT_MS = 30_000;
const LONG_TIMEOUT_MS = 30 * 60_000;

/** The status is 0 where no answer came. */
export class Refusal extends Error {
  constructor(status, body = {}) {
    super(body.detail);
    Object.assign(this, { status, body });
  }
}

export const link = { site: new URLSearchParams(location.search).get("site"), onLoggedOut: () => {} };

export function address(path, parameters = {}) {
  const given = Object.entries({ ...parameters, site: link.site }).flatMap(([name, value]) =>
    [value].flat().flatMap((one) => (one == null || one === "" ? [] : [[name, one]])),
  );
  const query = String(new URLSearchParams(given));
  return (path.startsWith("/") ? path : `/api/v1/${path}`) + (query && `?${query}`);
}

export const ofSource = (source, rest) => `sources/${encodeURIComponent(source)}/${rest}`;

const lane = { free: 4, waiting: [] };

/** A browser opens six connections to a server. Queries that hang must leave some to the present and to the alarms. */
async function inTurn(work) {
  if (lane.free > 0) lane.free -= 1;
  else await new Promise((go) => lane.waiting.push(go));
  try {
    return await work();
  } finally {
    if (lane.waiting.length) lane.waiting.shift()();
    else lane.free += 1;
  }
}

function request(url, { timeout = TIMEOUT_MS, urgent = false, ...options } = {}) {
  const timed = { ...options, signal: AbortSignal.timeout(timeout) };
  return urgent || options.method ? exchange(url, timed) : inTurn(() => exchange(url, timed));
}

async function exchange(url, { read = (response) => response.json(), ...options }) {
  let response, body;
  try {
    response = await fetch(url, options);
    if (response.status !== 204) body = await (response.ok ? read(response) : response.json().catch(() => ({})));
  } catch {
    throw new Refusal(0);
  }
  if (response.ok) return { body, headers: response.headers };
  if (response.status === 401 && !url.startsWith("/api/v1/login")) link.onLoggedOut();
  throw new Refusal(response.status, body);
}

export async function get(path, parameters, options) {
  return (await request(address(path, parameters), options)).body;
}

/** The rows of one page, and the cursor of the next. */
export async function page(path, parameters) {
  const { body, headers } = await request(address(path, parameters));
  const next = headers.get("Link")?.match(/[?&]cursor=([^&>]+)/);
  return { rows: body, cursor: next ? decodeURIComponent(next[1]) : null };
}

export async function post(path, content = {}, parameters = {}, timeout = TIMEOUT_MS) {
  const isFile = content instanceof Blob;
  const headers = { "Content-Type": isFile ? "application/octet-stream" : "application/json" };
  const options = { method: "POST", headers, body: isFile ? content : JSON.stringify(content), timeout };
  return (await request(address(path, parameters), options)).body;
}

/** A change to the record, which can take minutes. */
export const change = (path, content, parameters) => post(path, content, parameters, LONG_TIMEOUT_MS);

/** Fetched first, so that a refusal is shown and not saved as the file. Returns the file's name. */
export async function download(path, parameters, afterwards = () => {}) {
  const options = { timeout: LONG_TIMEOUT_MS, read: (response) => response.blob() };
  const { body, headers } = await request(address(path, parameters), options);
  const disposition = headers.get("Content-Disposition") ?? "";
  const name = (disposition.match(/filename\*=UTF-8''([^;]+)/) ?? disposition.match(/filename="([^"]+)"/))?.[1];
  const anchor = Object.assign(document.createElement("a"), {
    href: URL.createObjectURL(body),
    download: decodeURIComponent(name ?? "aiskv"),
  });
  anchor.click();
  setTimeout(() => URL.revokeObjectURL(anchor.href), 60_000);
  afterwards(headers);
  return anchor.download;
}
