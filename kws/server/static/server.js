// Requests to the server. A refusal becomes an Error with the server's message.

export async function request(path, options) {
  let response;
  try {
    response = await fetch(path, options);
  } catch {
    throw new Error("The server does not answer. Start kws serve again.");
  }
  if (response.ok) return response;
  const refusal = await response.json();
  throw Object.assign(new Error(refusal.error), { isAudioMissing: refusal.is_audio_missing });
}

export async function post(path, body) {
  const headers = { "Content-Type": "application/json" };
  return (await request(path, { method: "POST", headers, body: JSON.stringify(body) })).json();
}

export function showProblem(error) {
  const problem = document.getElementById("problem");
  problem.textContent = error?.message ?? "";
  problem.hidden = !error;
}
