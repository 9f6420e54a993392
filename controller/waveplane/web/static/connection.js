// Calls on the controller. The token is kept for this tab alone, and travels in a header.

const TOKEN = "waveplane-token";
const PATIENCE_MS = { GET: 20_000, POST: 120_000 };

export const hasToken = () => !!sessionStorage.getItem(TOKEN);
export const setToken = (token) => sessionStorage.setItem(TOKEN, token);

export const newRequestId = () => `page-${crypto.getRandomValues(new Uint32Array(4)).join("-")}`;

class Failure extends Error {
  constructor({ message, reason = "NO_CONTROLLER", details = {} }, status = 0) {
    super(message);
    Object.assign(this, { reason, details, status });
  }
}

/** GET, or POST if there is a body. Throws a `Failure`. */
export async function call(path, body) {
  const method = body ? "POST" : "GET";
  const headers = {
    ...(body && { "Content-Type": "application/json" }),
    ...(hasToken() && { Authorization: `Bearer ${sessionStorage.getItem(TOKEN)}` }),
  };
  let response, answer;
  try {
    const signal = AbortSignal.timeout(PATIENCE_MS[method]);
    response = await fetch(`api/${path}`, { method, headers, signal, body: JSON.stringify(body) });
    answer = await response.json();
  } catch {
    throw new Failure({ message: "the controller does not answer" });
  }
  if (!response.ok) throw new Failure(answer.error, response.status);
  return answer;
}
