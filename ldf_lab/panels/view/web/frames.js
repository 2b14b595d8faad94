// Hands the frames of courier.py to their widgets, and tells the kernel which have been painted.
// Frames that arrive faster than the page can paint are merged, so a slow page never lags.

// A report makes the kernel busy and then idle, for which JupyterLab lays out its toolbar twice: that
// costs more than a frame. On a server that `ldf-lab` did not start it also delays the frames by
// 40 ms (Nagle's algorithm meets a delayed ACK), unless it leaves just as a frame has arrived.
const FRAMES_PER_REPORT = 24;
const QUIET_MS = 120;
const MIN_TEXT_REST_MS = 110, MAX_TEXT_REST_MS = 600;
const TEXT_REST_FACTOR = 5; // times the duration of the frame that painted the text

// bqplot reads the whole buffer behind a view, so each array is copied to a buffer of its own.
function restoreBuffers({ states, paths }, buffers) {
  paths.forEach((path, index) => {
    const { buffer = buffers[index], byteOffset = 0, byteLength } = buffers[index];
    const holder = path.slice(0, -1).reduce((object, key) => object[key], states);
    holder[path.at(-1)] = new DataView(buffer.slice(byteOffset, byteOffset + byteLength));
  });
}

async function unpack(manager, id, state) {
  const widget = await manager.get_model(id);
  await widget.state_change; // its own messages came first
  for (const [name, value] of Object.entries(state)) {
    const deserialize = widget.constructor.serializers?.[name]?.deserialize;
    if (deserialize) state[name] = await deserialize(value, manager);
  }
  const isLine = widget.get("_model_name") === "LinesModel";
  return { widget, state, lineViews: isLine && (await Promise.all(Object.values(widget.views))) };
}

// On new data bqplot restyles a line, rebuilds the figure's legend and starts three transitions,
// which cost a second layout. A line without markers needs only its new path.
function setLineState(widget, state, views) {
  widget.off("data_updated");
  widget.set_state(state);
  for (const view of views) {
    const paths = view.d3el.selectAll(".curve").data(widget.mark_data).select(".line");
    if (paths.empty() || widget.get("marker")) view.draw();
    else paths.interrupt("update_line_xy").attr("d", ({ values }) => view.line(values) + view.path_closure());
  }
}

async function setStates(manager, states) {
  const open = states.filter(([id]) => manager.has_model?.(id) ?? true);
  const changes = await Promise.all(open.map(([id, state]) => unpack(manager, id, state)));
  for (const { widget, state, lineViews } of changes.filter(({ state }) => !state.image)) {
    if (lineViews) setLineState(widget, state, lineViews);
    else widget.set_state(state);
  }
  // Two image widgets take turns, so after an even number of frames bqplot would see no change.
  for (const { widget, state } of changes.filter(({ state }) => state.image)) {
    if (widget.get("image") === state.image) widget.trigger("change:image");
    widget.set_state(state);
  }
}

// `greet` asks the kernel for a whole frame, which builds on none before it.
export function receiveFrames(model, greet, signal) {
  // By the id of each widget, its state that is still to be set.
  const [waiting, waitingTexts] = [new Map(), new Map()];
  let arrived = null; // the number of the last frame; null while a whole one is awaited
  let painted = 0, reported = 0, isPainting = false, isTextResting = false, quiet;

  const report = () => {
    if (signal.aborted || painted - reported < FRAMES_PER_REPORT) return;
    reported = painted;
    model.send({ seen: painted });
  };
  const notePaint = (frame) => {
    painted = frame;
    clearTimeout(quiet);
    quiet = setTimeout(report, QUIET_MS);
  };

  const isTextDue = () => waitingTexts.size > 0 && !isTextResting;
  function takeDueStates() {
    const states = [...waiting];
    waiting.clear();
    if (!isTextDue()) return states;
    states.push(...waitingTexts);
    waitingTexts.clear();
    return states;
  }
  // From the end of its painting, so that a slow page too gets frames without text.
  function restText(paintMs) {
    const restMs = Math.min(Math.max(MIN_TEXT_REST_MS, TEXT_REST_FACTOR * paintMs), MAX_TEXT_REST_MS);
    isTextResting = true;
    setTimeout(() => (isTextResting = false), restMs);
    // If no frame comes to take the last text along.
    setTimeout(() => isTextDue() && paint(), restMs + QUIET_MS / 2);
  }

  async function paint() {
    if (arrived === null) return;
    // A hidden tab paints nothing, but its long computations should go on.
    if (document.hidden) {
      painted = arrived;
      return report();
    }
    if (isPainting) return;
    const [hasText, states, frame] = [isTextDue(), takeDueStates(), arrived];
    const startMs = performance.now();
    isPainting = true;
    try {
      await setStates(model.widget_manager, states);
    } finally {
      requestAnimationFrame(() => setTimeout(() => {
        isPainting = false;
        if (hasText) restText(performance.now() - startMs);
        notePaint(frame);
        if (arrived !== frame || isTextDue()) paint();
      }));
    }
  }

  listen(model, "msg:custom", (frame, buffers) => {
    if (!frame.states || (arrived === null && !frame.whole)) return;
    if (!frame.whole && frame.sent !== arrived + 1) {
      arrived = null;
      return greet();
    }
    arrived = frame.sent;
    restoreBuffers(frame, buffers);
    for (const [id, state] of Object.entries(frame.states)) {
      const queue = frame.texts.includes(id) ? waitingTexts : waiting;
      queue.set(id, { ...queue.get(id), ...state });
    }
    report();
    paint();
  }, signal);
  document.addEventListener("visibilitychange", paint, { signal });
  greet();
}

