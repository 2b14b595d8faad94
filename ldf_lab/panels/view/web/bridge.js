// A panel's script. It tells the kernel the room for each plot, says so when the panel cannot
// work, and sets up what the files before it offer.

const PATIENCE_MS = 4000;
const PING_GAP_MS = 1000;
// With no kernel, plain Run All starts one, but then runs only the first cell.
const RUN_ALL = "choose Kernel ▸ Restart Kernel and Run All Cells";
const TROUBLES = {
  live: "",
  silent: "Python is busy, or out of reach. The panel will carry on when it answers.",
  cut: "The connection to Python is lost. The panel will carry on when it is back.",
  unreachable: `The server does not answer. Wait for it to come back; or start it again, and ${RUN_ALL}.`,
  gone: `Python has stopped, and so has this panel. To go on, ${RUN_ALL}.`,
};

function start(model, signal) {
  const link = Object.assign(new EventTarget(), { state: "live", typed: new Map() });
  const report = (state) => {
    link.state = state;
    link.dispatchEvent(new Event("state"));
  };
  // What was typed and is still in its box may never have reached the kernel.
  const rejoin = () => {
    const standing = [...link.typed].filter(([box, text]) => box.isConnected && box.value === text);
    link.typed.clear();
    watch.ask({ rejoin: Object.fromEntries(standing.map(([box, text]) => [labelOf(box), text])) });
    link.dispatchEvent(new Event("rejoin"));
  };
  const watch = watchKernel(model, { patience: () => PATIENCE_MS, report, rejoin }, signal);
  let pinged = -Infinity;
  link.ping = ({ timeStamp }) => {
    if (timeStamp - pinged < PING_GAP_MS) return;
    pinged = timeStamp;
    watch.ask({ ping: null });
  };
  receiveFrames(model, () => model.send({ greeting: null }), signal);
  return (el, signal) => render(model, link, el, signal);
}

function showTrouble(link, panel, signal) {
  const notice = add(panel, "div", { className: "ldf-trouble", role: "alert" });
  const update = () => {
    const isStill = ["unreachable", "gone"].includes(link.state);
    notice.textContent = TROUBLES[link.state];
    panel.classList.toggle("ldf-live", !isStill);
    panel.classList.toggle("ldf-stopped", isStill);
    panel.classList.toggle("ldf-waiting", link.state !== "live");
    panel.querySelector(".ldf-frame").inert = isStill;
  };
  link.addEventListener("state", update, { signal });
  for (const type of ["pointerdown", "click", "keydown", "input"]) panel.addEventListener(type, link.ping, true);
  panel.addEventListener("input", ({ target }) => target.matches("textarea") && link.typed.set(target, target.value), true);
  update();
}

// JupyterLab would take Enter and the arrow keys. Shift+Enter and the like stay its own.
function keepFromJupyter(event) {
  const isPlain = !(event.shiftKey || event.ctrlKey || event.metaKey || event.altKey);
  if (isPlain && event.key !== "Escape") event.stopPropagation();
}

// ipywidgets' text boxes keep every key from JupyterLab, the one that saves included.
function passOnSave(event) {
  if (!isSaveKey(event) || !event.target.matches("input, textarea")) return;
  event.preventDefault();
  event.stopPropagation();
  pressAgain(event, event.currentTarget.parentElement);
}

function render(model, link, el, signal) {
  let panel, reported, timer;

  const measure = () => {
    // A plot that has given way to an enlarged one has no width, and the kernel leaves it be.
    const rooms = [...panel.querySelectorAll(".ldf-room")].map((room) => [
      room.clientWidth,
      room.clientHeight,
      parseFloat(getComputedStyle(room).fontSize),
    ]);
    const text = JSON.stringify(rooms);
    if (text === reported || !rooms.some((room) => room[0] > 0)) return;
    reported = text;
    model.send({ rooms });
  };
  const observer = new ResizeObserver(() => {
    clearTimeout(timer);
    timer = setTimeout(measure, reported ? 80 : 0);
  });

  const showBusy = () => panel?.classList.toggle("ldf-busy", model.get("busy"));
  listen(model, "change:busy", showBusy, signal);

  // The panel's other views are made one by one, around this one.
  const search = repeat(() => {
    panel = el.closest(".ldf-panel");
    const rooms = [...(panel?.querySelectorAll(".ldf-room") ?? [])];
    if (rooms.length < model.get("names").length || !panel.querySelector(".ldf-drawer")) return;
    clearInterval(search);
    // An exported page can hold a panel's last state, but has no kernel: its still is better.
    if (document.querySelector('script[type="application/vnd.jupyter.widget-state+json"]')) {
      if (!document.getElementById("jupyter-config-data")) return panel.remove();
    }
    showTrouble(link, panel, signal);
    link.addEventListener("rejoin", () => {
      reported = null;
      measure();
    }, { signal });
    panel.addEventListener("keydown", keepFromJupyter);
    panel.addEventListener("keydown", passOnSave, true);
    reportCells(model, panel);
    if (model.get("gripped") >= 0) reportGrip(model, rooms[model.get("gripped")]);
    sayWhatIsPressed(panel, signal);
    namePlots(model, rooms, signal);
    announceConclusions(model, panel, signal);
    offerEnlarging(panel);
    closeDrawerOnEscape(panel);
    for (const room of rooms) observer.observe(room);
  }, 30, signal);
  signal.addEventListener("abort", () => observer.disconnect());
}

export default () => scripted(start);
