// Requests to the server. Paths are relative, so the page works under a proxy's prefix.

const TIMEOUT_MS = 10_000;
export const ARCHIVE_TIMEOUT_MS = 45_000; // queries wait in line, and each may take 20 s

/** `query` is pairs or an object. What is empty is left out. */
export function urlOf(path, query) {
  const pairs = (Array.isArray(query) ? query : Object.entries(query ?? {})).filter(([, value]) => value || value === 0);
  return pairs.length ? `${path}?${new URLSearchParams(pairs)}` : path;
}

/** The response, or null if there is no such thing. Throws an error whose message is for a person. */
export async function get(url, timeoutMs = TIMEOUT_MS) {
  const response = await fetch(url, { signal: AbortSignal.timeout(timeoutMs) }).catch(() => {
    throw new Error("The server is not answering.");
  });
  if (response.status === 401) location.reload(); // the token has changed: the server will ask for it
  if (response.status === 404) return null;
  if (response.ok) return response;
  const ours = response.headers.get("Content-Type")?.startsWith("text/plain");
  const reason = (ours && (await response.text()).trim()) || `the server answered ${response.status}`;
  throw new Error(`${reason[0].toUpperCase()}${reason.slice(1)}.`);
}

export async function getJson(path, query, timeoutMs) {
  return (await get(urlOf(path, query), timeoutMs))?.json() ?? null;
}

/** Gives `show` what `load` returns, now and at intervals while the page is visible. Returns a way to stop. */
export function poll(intervalMs, load, show, fail = (error) => console.warn(error.message)) {
  let stopped = false;
  (async () => {
    while (!stopped) {
      const result = await load().catch((error) => {
        if (!stopped) fail(error);
      });
      if (!stopped && result !== undefined) Promise.resolve(result).then(show);
      await new Promise((resume) => setTimeout(() => requestAnimationFrame(resume), intervalMs));
    }
  })();
  return () => { stopped = true; };
}
