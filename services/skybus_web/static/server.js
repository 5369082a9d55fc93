// How the server is set up, as /api/config says.

import { getJson } from "./api.js";

export const server = {};
let arrived;
/** Settles once `server` has been filled for the first time. */
export const configured = new Promise((resolve) => { arrived = resolve; });

export async function configure() {
  Object.assign(server, await getJson("api/config"));
  arrived();
}
