// Requests to the server. Paths are relative, so the page works under a proxy's prefix.

const TIMEOUT_MS = 10_000;

/** The JSON at `path`, or null if there is no such thing. Throws if the server cannot be reached. */
export async function getJson(path, query) {
  const url = query ? `${path}?${new URLSearchParams(query)}` : path;
  const response = await fetch(url, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (response.status === 401) location.reload(); // the token has changed: the server will ask for it
  if (response.status === 404) return null;
  if (!response.ok) throw new Error(`${path}: ${response.status} ${await response.text()}`);
  return response.json();
}

/** Gives `show` what `load` returns, now and at intervals while the page is visible. Returns a way to stop. */
export function poll(intervalMs, load, show) {
  let stopped = false;
  (async () => {
    while (!stopped) {
      // The masthead tells of a lost server, and the next round tries again.
      const result = await load().catch((error) => console.warn(error.message));
      if (!stopped && result !== undefined) Promise.resolve(result).then(show);
      await new Promise((resume) => setTimeout(() => requestAnimationFrame(resume), intervalMs));
    }
  })();
  return () => { stopped = true; };
}
