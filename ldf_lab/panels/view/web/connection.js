// A watch on the kernel. It asks for a sign of life only when the user is waiting for one, so
// that a hub can still end a kernel that nobody uses.

const TICK_MS = 500;
const LONG_CUT_MS = 30000;
const REDIAL_MS = 8000;
const ENDED = ["dead", "restarting", "autorestarting", "terminating"];

// Jupyter waits ever longer between its tries, and gives up after a minute or two. All the panels
// share one clock, or they would cut each other's tries short.
function redial(kernel) {
  globalThis.ldfRedials ??= new WeakMap();
  const tries = globalThis.ldfRedials;
  if (performance.now() - (tries.get(kernel) ?? -Infinity) < REDIAL_MS) return;
  tries.set(kernel, performance.now());
  kernel.reconnect().catch(() => {});
}

// `report` is given each new state:
//   "live"
//   "silent"       a reply has been awaited for longer than `patience()`
//   "cut"          the connection is down; `rejoin` is called when it is back
//   "unreachable"  it has been down for long
//   "gone"         the kernel has ended, and no other knows this page's widgets
export function watchKernel(model, { patience, report, rejoin }, signal) {
  // The manager's kernel is no public part of anywidget. Without it, a loss shows as silence.
  const kernel = model.widget_manager?.kernel;
  let state = "live";
  let waited = null; // for a reply
  let cutFor = null;

  const present = () => {
    if (state === "gone" || kernel?.isDisposed || ENDED.includes(kernel?.status)) return "gone";
    if (cutFor !== null) return cutFor > LONG_CUT_MS ? "unreachable" : "cut";
    return waited > patience() ? "silent" : "live";
  };
  const judge = () => {
    const isCut = ["connecting", "disconnected"].includes(kernel?.connectionStatus);
    const isBack = cutFor !== null && !isCut;
    cutFor = isCut ? (cutFor ?? 0) : null;
    if (isBack) waited = Infinity; // only a reply shows that the kernel is there
    const previousState = state;
    state = present();
    if (state !== previousState) report(state);
    if (isBack && state !== "gone") rejoin();
  };
  // Ticks are counted, not clock time, so that a sleeping laptop raises no alarm of its own.
  const tick = () => {
    if (waited !== null) waited += TICK_MS;
    if (cutFor !== null) cutFor += TICK_MS;
    judge();
    if (state !== "gone" && cutFor >= REDIAL_MS) redial(kernel);
  };
  repeat(tick, TICK_MS, signal);
  const hearShutdown = (_, { header }) => {
    if (header.msg_type !== "shutdown_reply" || state === "gone") return;
    state = "gone";
    report(state);
    // JupyterLab would take up to 10 s to find out, and until then could not run a cell.
    const sessions = model.widget_manager.context?.sessionContext?.sessionManager;
    for (const ms of [1000, 2000, 4000]) setTimeout(() => sessions?.refreshRunning().catch(() => {}), ms);
  };
  for (const [news, listener] of [
    [kernel?.statusChanged, judge],
    [kernel?.connectionStatusChanged, judge],
    [kernel?.iopubMessage, hearShutdown],
  ]) {
    news?.connect(listener);
    signal.addEventListener("abort", () => news?.disconnect(listener));
  }
  listen(model, "msg:custom", () => {
    waited = null;
    judge();
  }, signal);

  return {
    // Any message from the kernel will do as the reply.
    ask(message) {
      if (state === "gone") return;
      waited ??= 0;
      model.send(message);
    },
  };
}

