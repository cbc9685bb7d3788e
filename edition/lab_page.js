// Runs in the lab's page. It keeps a reader from losing work, and says what JupyterLite would leave unsaid.

while (!window.jupyterapp) await new Promise((resolve) => setTimeout(resolve, 200));
const app = window.jupyterapp;
await app.restored;
const config = JSON.parse(document.getElementById("jupyter-config-data").textContent);

// JupyterLab cuts a message off at 140 characters.
function notify(message, type, actions = []) {
  app.commands.execute("apputils:notify", { message, type, options: { autoClose: false, actions } });
}

function sayWhereWorkIsKept() {
  const key = `${config.baseUrl} knows where work is kept`;
  if (localStorage.getItem(key)) return;
  const understood = { label: "Got it", commandId: "book:understood" };
  app.commands.addCommand(understood.commandId, { execute: () => localStorage.setItem(key, "yes") });
  const message = "Your work is kept only in this browser, which may clear it. Press Download to keep a copy, or to hand it in.";
  notify(message, "info", [understood]);
}

async function sayIfPythonIsOutOfReach() {
  const { pyodideUrl } = config.litePluginSettings["@jupyterlite/pyodide-kernel-extension:kernel"];
  const url = new URL(pyodideUrl, location.href);
  const reached = await fetch(url).then((response) => response.ok, () => false);
  if (!reached) notify(`Python could not be loaded from ${url.host}. Check your connection, then reload this page.`, "error");
  return reached;
}

// JupyterLite would leave the kernel's status at "Unknown" for ever.
async function sayIfPythonFails(kernel) {
  try {
    await kernel.ready;
  } catch (reason) {
    if (kernel.isDisposed || !(await pythonIsInReach)) return;
    window.pythonFailed = String(reason || "no reason was given");
    notify("Python could not start. Press Download to be safe, then reload this page. View > Show Log Console may say why.", "error");
  }
}

// A saved copy always hides the site's file of the same name.
async function sayIfCopyIsOld(context) {
  await context.ready;
  const mine = context.model.getMetadata?.("book_edition");
  if (!mine) return;
  const response = await fetch(`${config.baseUrl}files/${context.path}`, { cache: "no-cache" });
  if (response.ok && (await response.json()).metadata.book_edition !== mine) {
    notify("This is your copy of an earlier edition. To get the new one too, rename yours (File menu) and open the notebook again.", "warning");
  }
}

// JupyterLite puts a file's folder in the name of its download, and an assignment must keep its name.
function dropFolderFromName({ target }) {
  if (target.download) target.download = target.download.split("/").pop();
}

// JupyterLite takes the notebook out of the address, so a reload or a bookmark would open nothing.
async function keepInAddress(context) {
  await context.ready;
  history.replaceState(null, "", `?path=${encodeURIComponent(context.path)}`);
}

const seen = new WeakSet();
function attendToDocument() {
  const context = app.shell.currentWidget?.context;
  if (!context) return;
  keepInAddress(context);
  if (seen.has(context)) return;
  seen.add(context);
  sayIfCopyIsOld(context);
}

document.addEventListener("click", dropFolderFromName, true);
app.shell.currentChanged.connect(attendToDocument);
attendToDocument();
if (innerWidth < 760) app.shell.collapseLeft(); // on a phone the list of files would fill the screen
const pythonIsInReach = sayIfPythonIsOutOfReach();
const kernels = app.serviceManager.kernels._kernelAPIClient._kernels; // nothing public reports a failed start
kernels.values().forEach(sayIfPythonFails);
kernels.changed.connect((_, { newValue }) => newValue && sayIfPythonFails(newValue));
sayWhereWorkIsKept();
