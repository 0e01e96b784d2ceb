// Calls to the daemon, with the token that this browser keeps.

const TOKEN_KEY = "cogen.token";
const READ_TIMEOUT_MS = 8_000;
const SLOW_TIMEOUT_MS = 200_000;

/** `status` is 0 where the daemon did not answer at all. */
export class ApiError extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

export function keepToken(token) {
  if (token) localStorage.setItem(TOKEN_KEY, token);
  else localStorage.removeItem(TOKEN_KEY);
}

async function request(method, path, body, timeoutMs) {
  const token = localStorage.getItem(TOKEN_KEY);
  const headers = { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${encodeURI(token)}` }) };
  let response;
  try {
    const signal = AbortSignal.timeout(timeoutMs);
    response = await fetch(`api/v1/${path}`, { method, headers, body: body && JSON.stringify(body), signal });
  } catch {
    const doubt = method === "GET" ? "" : " Check whether it took effect before you try again.";
    throw new ApiError(`The controller did not answer.${doubt}`, 0);
  }
  if (response.ok) return response;
  const refusal = await response.json().catch(() => ({}));
  throw new ApiError(refusal.detail ?? `The controller answered ${response.status}.`, response.status);
}

export async function get(path, query = {}) {
  const search = new URLSearchParams(query).toString();
  return (await request("GET", search ? `${path}?${search}` : path, undefined, READ_TIMEOUT_MS)).json();
}

export async function send(method, path, body) {
  const text = await (await request(method, path, body, SLOW_TIMEOUT_MS)).text();
  return text ? JSON.parse(text) : null;
}

/** Save an answer as a file. A plain link could not carry the token. */
export async function download(path, fileName) {
  const response = await request("GET", path, undefined, SLOW_TIMEOUT_MS);
  const link = Object.assign(document.createElement("a"), { download: fileName });
  link.href = URL.createObjectURL(await response.blob());
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
