// Playing stretches of the recordings, and asking where the audio is if it has moved.

import { post, request, showProblem } from "./server.js";

const [player, dialog, cause, folder] = ["player", "moved", "moved-cause", "folder"].map((id) =>
  document.getElementById(id),
);
// The stretch that is being fetched or played, and the one whose audio was missing.
let current = null;
let unheard = null;

export function stop() {
  player.pause();
  current?.button.setAttribute("aria-pressed", "false");
  current = null;
}

// A second press of the same button stops the sound.
export async function play(button, place, margin = 0) {
  const wasPlaying = current?.button === button;
  stop();
  if (wasPlaying) return;
  const asked = (current = { button, place, margin });
  button.setAttribute("aria-pressed", "true");
  showProblem(null);
  const times = { start: Math.max(place.start - margin, 0), end: place.end + margin };
  try {
    const address = `audio?${new URLSearchParams({ file: place.file, channel: place.channel, ...times })}`;
    const sound = await (await request(address)).blob();
    if (current !== asked) return;
    URL.revokeObjectURL(player.src);
    player.src = URL.createObjectURL(sound);
    await player.play();
  } catch (error) {
    if (current !== asked) return;
    stop();
    if (!error.isAudioMissing) return showProblem(error);
    unheard = asked;
    cause.textContent = `${error.message}.`;
    dialog.showModal();
  }
}

async function relocate(event) {
  event.preventDefault();
  cause.textContent = "Looking…";
  try {
    const { found, missing } = await post("find-audio", { path: folder.value });
    if (missing && !found) throw new Error("None of the missing recordings is there");
  } catch (error) {
    cause.textContent = `${error.message}.`;
    return;
  }
  if (!dialog.open) return;
  dialog.close();
  play(unheard.button, unheard.place, unheard.margin);
}

player.addEventListener("ended", stop);
document.getElementById("relocate").addEventListener("submit", relocate);
document.getElementById("give-up").addEventListener("click", () => dialog.close());
