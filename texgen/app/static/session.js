// Where the server keeps this browser tab's files, until the tab is closed.

let found;
export const address = new Promise((resolve) => (found = resolve));

export function begin(given) {
  found(given);
  // A page that is kept for the Back button keeps its files.
  addEventListener("pagehide", (event) => event.persisted || navigator.sendBeacon(`${given}/close`));
}
