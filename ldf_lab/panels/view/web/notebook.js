// Writes a learner's work into the metadata of the panel's cell, which running the cell leaves
// alone, and keeps the cell's still up to date. Only JupyterLab and Notebook show us their cells.

const KEY = "ldf_lab_work";
const LONGEST_HOLD_MS = 3000;
const RENDER_RETRY_MS = 3000;
const WIDGET = "application/vnd.jupyter.widget-view+json";

// The panel's cell, and the index of the panel among its outputs.
function findPanel(model) {
  for (const cell of model.widget_manager?.context?.model?.cells ?? []) {
    for (let index = 0; index < (cell.outputs?.length ?? 0); index++) {
      if (cell.outputs.get(index).data[WIDGET]?.model_id === model.get("panel_id")) return { cell, index };
    }
  }
  return {};
}

// Returns whether the cell now holds the work.
function writeWork(model) {
  const { cell } = findPanel(model);
  if (!cell?.getMetadata) return false;
  const [shelf, work] = [model.get("shelf"), model.get("work")];
  const { [shelf]: stored = [], ...others } = cell.getMetadata(KEY) ?? {};
  if (work.length) cell.setMetadata(KEY, { ...others, [shelf]: work });
  else if (Object.keys(others).length) cell.setMetadata(KEY, others);
  else if (stored.length) cell.deleteMetadata(KEY);
  return (cell.getMetadata(KEY)?.[shelf] ?? []).length === work.length;
}

function writeStill(model) {
  const { cell, index } = findPanel(model);
  const { data, metadata } = model.get("still");
  if (!cell || !data || index + 1 >= cell.outputs.length) return;
  const html = String(cell.outputs.get(index + 1).data["text/html"]);
  if (html.startsWith('<div class="ldf-still">') && html !== data["text/html"]) {
    cell.outputs.set(index + 1, { output_type: "display_data", data, metadata });
  }
}

// After a reload, ipywidgets gives up on an output whose 2 s timeout ends while the page is busy
// restoring the models. Setting the output again renders it.
function retryRendering(model) {
  const { cell, index } = findPanel(model);
  const outputs = [...document.querySelectorAll(".jp-OutputArea-output.jupyter-widgets")];
  const hasFailure = outputs.some(({ textContent }) => textContent.endsWith("model not found"));
  if (cell && hasFailure) cell.outputs.set(index, cell.outputs.get(index).toJSON());
}

// This goes on while the panel is scrolled out of the page.
function start(model, signal) {
  let hasGreeted = false; // what the cell holds must not be overwritten before the kernel has it
  const keep = () => {
    if (!hasGreeted || !model.get("has_read")) return;
    const isWritten = writeWork(model);
    if (model.get("work").length && isWritten !== model.get("is_written")) model.send({ written: isWritten });
  };
  listen(model, "change:work change:has_read change:is_written", keep, signal);
  listen(model, "change:still", () => writeStill(model), signal);
  setTimeout(() => hasGreeted || signal.aborted || retryRendering(model), RENDER_RETRY_MS);

  return (el, signal) => {
    const { cell } = findPanel(model);
    if (!cell?.getMetadata) return;
    model.send({ stored: cell.getMetadata(KEY)?.[model.get("shelf")] ?? [] });
    hasGreeted = true;
    // After a reload, the notebook may be behind the kernel.
    keep();
    writeStill(model);
    reportDrafts(model, el, signal);
  };
}

// A text box hands in its text only when it is left, and Ctrl+S does not leave it. So Ctrl+S hands
// the text in, and is held until the kernel has drawn its still.
function reportDrafts(model, el, signal) {
  const isOurs = (target) => target.matches?.("textarea") && target.closest(".ldf-panel")?.contains(el);
  let typed = null; // the stamp of the last typing, until it is flushed
  let save = null; // the Ctrl+S that is held
  const release = () => {
    const held = save;
    typed = save = null;
    held?.();
  };
  document.addEventListener("input", ({ target }) => {
    if (!isOurs(target)) return;
    typed = `${performance.timeOrigin + performance.now()}`;
    model.send({ draft: [labelOf(target), target.value] });
  }, { capture: true, signal });
  listen(model, "change:last_flush", () => model.get("last_flush") === typed && setTimeout(release), signal);
  // On the window, to come before JupyterLab, which would save at once.
  window.addEventListener("keydown", (event) => {
    if (typed === null || !event.isTrusted || !isOurs(event.target) || !isSaveKey(event)) return;
    event.target.dispatchEvent(new Event("change", { bubbles: true }));
    model.send({ flush: typed });
    save = pressAgain.bind(null, event, event.target);
    // The rest of the notebook must not wait for a silent kernel. It is then saved twice.
    setTimeout(() => {
      const held = save;
      if (!held) return;
      held();
      // JupyterLab ignores Ctrl+S while a save is in progress, so the second one is delayed.
      save = () => setTimeout(held, LONGEST_HOLD_MS);
    }, LONGEST_HOLD_MS);
    event.preventDefault();
    event.stopPropagation();
  }, { capture: true, signal });
}

export default () => scripted(start);
