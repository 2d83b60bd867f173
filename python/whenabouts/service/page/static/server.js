// Requests to the service. The token lives in this variable alone.

let token = "", mostBytes = Infinity;

export function useToken(given) {
  token = given;
}

export function limitTo(bytes) {
  mostBytes = bytes;
}

/** An error as the service gives it: `message`, and perhaps `options`, `place`, `file`, `cells`. */
export class Refusal extends Error {
  constructor(error, status) {
    super(error.message);
    Object.assign(this, error, { status });
  }
}

const LOST = "The server did not answer. Check that it is running, and try again.";

async function send(route, request) {
  // A header cannot hold other characters, so no token does.
  if (/[^ -~\xa0-\xff]/.test(token)) throw new Refusal({ message: "" }, 401);
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const response = await fetch(`v1/page/${route}`, { ...request, headers }).catch((error) => {
    const changed = request.body ? " If you have changed a file since, drop it in again." : "";
    throw request.signal?.aborted ? error : new Refusal({ message: LOST + changed });
  });
  if (response.ok) return response;
  const body = await response.json().catch(() => ({}));
  throw new Refusal(body.error ?? { message: `The server answered ${response.status}.` }, response.status);
}

export const get = async (route) => (await send(route, {})).json();

/** Send files, given by role as `{file, reading}`, and follow the lines of the answer. */
export async function ask(route, files, options, signal, onProgress) {
  for (const { file } of Object.values(files)) {
    if (file.size <= mostBytes) continue;
    const problem = `${file.name} is past the limit of ${mostBytes / 1e6} MB.`;
    throw new Refusal({ message: `${problem} Use fewer months, or compress it with gzip.` });
  }
  const listed = Object.entries(files).map(([role, { file, reading }]) =>
    [role, { name: file.name.toWellFormed?.() ?? file.name, size: file.size, reading }]);
  const line = JSON.stringify({ ...options, files: Object.fromEntries(listed) });
  const parts = [line, "\n", ...Object.values(files).map(({ file }) => file)];
  const body = new Blob(parts, { type: "application/octet-stream" });
  const response = await send(route, { method: "POST", body, signal });
  let last = {};
  for await (const said of lines(response)) {
    if (said.progress) onProgress?.(said.progress);
    else last = said;
  }
  signal.throwIfAborted();
  if (last.answer) return last.answer;
  throw new Refusal(last.error ?? { message: LOST });
}

async function* lines(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let held = "";
  for (;;) {
    const { value, done } = await reader.read().catch(() => ({ done: true }));
    if (done) return;
    const pieces = value.split("\n");
    pieces[0] = held + pieces[0];
    held = pieces.pop();
    yield* pieces.map((piece) => JSON.parse(piece));
  }
}
