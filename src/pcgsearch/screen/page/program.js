// Asks the screening program, which may stop, hang or be restarted at any time.

const GIVE_UP_MS = 120_000; // far more than a small board needs for the longest recording

// The same request may succeed later. Any other error is the program's own answer.
export class NoAnswer extends Error {
  message = "The screening program does not answer. Is it still running?";
}

async function request(path, body) {
  try {
    const response = await fetch(path, { method: body ? "POST" : "GET", body, signal: AbortSignal.timeout(GIVE_UP_MS) });
    return { ok: response.ok, start: response.headers.get("Screen-Start"), reply: await response.json() };
  } catch {
    throw new NoAnswer();
  }
}

// The program's models. `start` is new each time that the program is started.
export async function fetchCatalogue() {
  const { ok, start, reply } = await request("api/models");
  if (!ok) throw new Error(reply.error);
  return { ...reply, start };
}

// Only the program that gave the catalogue may answer, since another may have other models.
export async function ask(catalogue, path, body) {
  const { ok, start, reply } = await request(path, body);
  if (start !== catalogue.start) throw new NoAnswer();
  if (!ok) throw new Error(reply.error);
  return reply;
}
