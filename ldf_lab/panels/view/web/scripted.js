// The start of each of our scripts. It hands the script the widget that owns it, whose model,
// unlike anywidget's, cannot go deaf; `Scripted` in browser.py explains.

// `start(model, signal)` runs once. It returns `render(el, signal)`, which runs for each view.
// Each signal is aborted when its widget or view ends.
export function scripted(start) {
  let render;
  const untilEnded = (run) => {
    const ending = new AbortController();
    run(ending.signal);
    return () => ending.abort();
  };
  return {
    async initialize({ model }) {
      const owner = await model.widget_manager.get_model(model.get("owner"));
      return untilEnded((signal) => (render = start(owner, signal)));
    },
    render: ({ el }) => untilEnded((signal) => render(el, signal)),
  };
}

export function listen(model, events, listener, signal) {
  model.on(events, listener);
  signal.addEventListener("abort", () => model.off(events, listener));
}

export function repeat(task, ms, signal) {
  const timer = setInterval(task, ms);
  signal.addEventListener("abort", () => clearInterval(timer));
  return timer;
}

export function isSaveKey(event) {
  return (event.ctrlKey || event.metaKey) && event.key.toLowerCase() === "s";
}

export function pressAgain(event, target) {
  const fields = ["key", "code", "keyCode", "ctrlKey", "metaKey", "shiftKey", "altKey", "bubbles", "cancelable"];
  target.dispatchEvent(new KeyboardEvent("keydown", Object.fromEntries(fields.map((name) => [name, event[name]]))));
}

export function labelOf(textBox) {
  return textBox.closest(".widget-textarea").querySelector(".widget-label").textContent;
}

export function add(parent, tag, members = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), members));
}

