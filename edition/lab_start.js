// Runs before JupyterLite does. Python reaches its files through a service worker, and JupyterLite starts it without
// waiting for that worker to be active. If the worker is late, Python has no files, or never starts.

async function waitForServiceWorker(version) {
  const url = new URL("../service-worker.js?enableCache=false", location.href);
  // Without this mark JupyterLite would take the worker for an old one, remove it, and begin again.
  localStorage.setItem(`${url}-version`, version);
  const { installing, waiting, active } = await navigator.serviceWorker.register(url);
  const worker = installing ?? waiting ?? active;
  const deadline = Date.now() + 60_000; // a reader must still be able to fetch their work
  while (!["activated", "redundant"].includes(worker.state) && Date.now() < deadline) {
    await new Promise((resolve) => setTimeout(resolve, 50));
  }
}
