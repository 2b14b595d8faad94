// The demo's top bar: moving between stops, the address, the questions and the keys. The kernel
// decides what a press does, from the panel's state, and this file draws what it is told.

const PATIENCE_MS = 12000;
const PATIENCE_WHILE_LOADING_MS = 120000; // the first panel may have to compile
const HIDDEN = 0, ANSWERED = 2; // of `Script`, in visit.py
const NO_PANEL = { place: 0, view: null, beat: "Next", script: HIDDEN, nextScript: HIDDEN };

// Returns whether the HTML is new. A screen reader would read the same words out again.
function rewrite(element, html) {
  if (element.written === html) return false;
  element.innerHTML = element.written = html;
  return true;
}

function button(parent, textContent, title, onclick) {
  return add(parent, "button", { textContent, title, onclick });
}

// The notice that covers the demo when its kernel is out of reach.
function lostConnection(parent) {
  const box = add(parent, "div", { className: "ldf-lost", role: "alert", hidden: true });
  const words = add(box, "p", { textContent: "The connection to Python is lost." });
  button(box, "Reconnect", "Come back to this panel, with these settings.", async () => {
    try {
      await fetch(`${document.body.dataset.baseUrl}../api`, { signal: AbortSignal.timeout(5000) });
      location.reload();
    } catch {
      words.textContent = "The server does not answer. Start it again, then reconnect.";
    }
  });
  return box;
}

function render(model, el, signal) {
  const stops = model.get("stops");
  const isTalk = model.get("is_talk");
  // In a notebook the address, and any key pressed outside the demo, are JupyterLab's.
  const ownsPage = "voila" in document.body.dataset;
  const listening = { capture: true, signal };
  const whole = () => el.closest(".ldf-demo");
  const playButton = () => whole()?.querySelector(".ldf-transport > button");
  let told = NO_PANEL; // the kernel's last word, from `Visit.bar`
  let drawnView = null;
  // Requests go one at a time, each with `go` (a stop's place, or an address) or `press`.
  let waiting = [];
  let sent = null;
  let number = 0; // of the last one sent
  let heading = null; // the stop that it will load, if any
  const place = () => [waiting[0]?.go, heading, told.place].find(Number.isInteger);
  const isLoading = () => heading !== null || told.view !== drawnView;

  const bar = add(el, "nav", { className: "ldf-bar", ariaLabel: "The demo" });
  button(bar, "‹", "Back (Page Up)", () => back()).ariaLabel = "Back";
  const onwards = button(bar, "›", "Onwards (Page Down)", () => forward());
  onwards.className = isTalk ? "ldf-onwards" : "";
  const where = button(bar, "", "Choose any panel", () => showMenu(menu.hidden));
  where.className = "ldf-where";
  const dots = add(bar, "div", { className: "ldf-dots", ariaHidden: true });
  const ask = button(bar, "", "Show the question, then its answer (Q)", () => reveal());
  ask.className = "ldf-ask";
  const toggleFullScreen = () => {
    if (document.fullscreenElement) document.exitFullscreen();
    else whole().requestFullscreen?.();
  };
  const fill = button(bar, "", "Fill the screen", toggleFullScreen);
  Object.assign(fill, { className: "ldf-fill", ariaLabel: "Fill the screen" });
  const complaint = add(el, "div", { className: "ldf-complaint", role: "alert", hidden: true });
  const script = add(add(el, "div", { ariaLive: "polite" }), "div", { className: "ldf-script", tabIndex: 0 });
  const [question, answer] = [add(script, "b"), add(script, "span")];
  const menu = add(el, "div", { className: "ldf-menu", hidden: true });
  const veil = add(el, "div", { className: "ldf-veil", role: "status" });
  const lost = lostConnection(el);

  let row, group;
  const entries = stops.map((stop, index) => {
    if (stop.chapter !== stops[index - 1]?.chapter) {
      [row, group] = [add(menu, "div"), add(dots, "span")];
      add(row, "b", { textContent: stop.chapter.replace(isTalk ? /^\d+ / : /^/, "") });
    }
    const dot = add(group, "i", { title: stop.topic, onclick: () => goTo(index) });
    const label = isTalk ? `${index + 1}. ${stop.topic}` : stop.topic;
    return [button(row, label, "", () => goTo(index)), dot];
  });

  function showMenu(isOpen) {
    [menu.hidden, where.ariaExpanded] = [!isOpen, isOpen];
  }

  function draw() {
    const here = place();
    const stop = stops[here];
    where.textContent = `${isTalk ? `${here + 1} of ${stops.length}` : stop.chapter}: ${stop.topic} ▾`;
    entries.forEach((pair, index) => {
      for (const entry of pair) entry.classList.toggle("ldf-here", index === here);
      pair[0].ariaCurrent = index === here;
    });
    veil.textContent = `Loading ${stop.topic}…`;
    veil.hidden = !isLoading();
    el.ariaBusy = isLoading() || sent !== null;
    whole()?.querySelector(".ldf-screen")?.toggleAttribute("inert", isLoading());
    drawBeat(stops[told.place]);
  }

  function drawBeat(stop) {
    const beat = told.beat === "Next" && !stops[told.place + 1] ? "The end" : told.beat;
    onwards.ariaLabel = beat;
    onwards.textContent = !isTalk ? "›" : beat === "The end" ? beat : `${beat} ›`;
    ask.disabled = !stop.question && !stop.answer;
    ask.textContent = ask.disabled ? "Question" : ["Hide", "Question", "Answer"][told.nextScript];
    script.hidden = told.script === HIDDEN;
    answer.dataset.coming = stop.answer;
    if (rewrite(question, stop.html.question)) script.scrollTop = 0;
    if (rewrite(answer, told.script === ANSWERED ? `<span> ${stop.html.answer}</span>` : "")) {
      script.scrollTop = told.script === ANSWERED ? script.scrollHeight : 0; // if they are too long to fit
    }
    const isAsking = isTalk && told.script !== HIDDEN && Boolean(stop.question);
    whole()?.toggleAttribute("data-asking", isAsking);
    whole()?.toggleAttribute("data-guessing", isAsking && told.awaitsStart);
    whole()?.setAttribute("data-hiding", told.awaitsStart ? stop.hide.join(" ") : "");
  }

  // Outside a talk a press only turns the page, so the panels between can be skipped.
  const forward = () => (isTalk ? request({ press: "onwards" }) : goTo(place() + 1));
  const back = () => (isTalk ? request({ press: "back" }) : goTo(place() - 1));
  const reveal = () => request({ press: "ask" });

  function goTo(index) {
    if (stops[index] && index !== place()) request({ go: index });
    showMenu(false);
  }

  function request(wish) {
    if ("go" in wish) waiting = [];
    waiting.push(wish);
    complaint.hidden = true;
    showMenu(false);
    proceed();
  }

  // A press waits until its panel is on the screen, so that the hall sees the run from its start.
  function proceed() {
    if (sent === null && waiting.length && ("go" in waiting[0] || !isLoading())) {
      sent = waiting.shift();
      heading = destination(sent);
      number += 1;
      watch.ask({ ...sent, number });
    }
    draw();
  }

  // Foreseen only to say "Loading" at once, however busy the kernel is.
  function destination({ go, press }) {
    if (go !== undefined) return Number.isInteger(go) ? go : told.place;
    if (press === "onwards" && told.beat === "Next" && stops[told.place + 1]) return told.place + 1;
    if (press === "back" && !told.canUndo && told.place > 0) return told.place - 1;
    return null;
  }

  function hear(message) {
    told = { ...NO_PANEL, ...message.bar };
    if (sent !== null && message.served === number) {
      sent = null;
      heading = null;
      if (message.complaint) {
        complaint.textContent = message.complaint;
        complaint.hidden = false;
      }
      noteAddress();
    }
    awaitView();
  }

  let looking;
  function awaitView() {
    clearTimeout(looking);
    if (told.view !== drawnView) {
      const isDrawn = !told.view || whole()?.querySelector(`.${told.view}.ldf-live .bqplot path.line`);
      drawnView = isDrawn ? told.view : null;
      if (isDrawn) noteAddress();
      else if (!signal.aborted) looking = setTimeout(awaitView, 30);
    }
    proceed();
  }

  // The kernel hears of a text only when its box is left, but a reload may come before that.
  function addressAsTyped() {
    const address = model.get("address");
    const boxes = [...(whole()?.querySelectorAll(".ldf-controls textarea") ?? [])];
    if (typedIn !== document.activeElement || !boxes.includes(typedIn)) return address;
    const [name, query] = address.split("?");
    const settings = new URLSearchParams(query);
    settings.set(stops[told.place].texts[boxes.indexOf(typedIn)], typedIn.value);
    return `${name}?${settings}`;
  }

  let noting, typedIn;
  function noteAddress() {
    clearTimeout(noting); // browsers limit how often the address may change
    const write = () => isLoading() || history.replaceState(null, "", `#${addressAsTyped()}`);
    if (ownsPage) noting = setTimeout(write, 100);
  }

  function onInput(event) {
    typedIn = event.target;
    noteAddress();
  }

  const isOurs = (event) => ownsPage || Boolean(whole()?.contains(event.target));

  function onKey(event) {
    const is = (selector) => event.target.matches?.(selector);
    const actions = {
      PageDown: forward,
      PageUp: back,
      Escape: () => {
        showMenu(false);
        complaint.hidden = true;
        whole().querySelector(".ldf-enlarged .ldf-enlarge")?.click();
      },
    };
    if (!is(".ldf-panel *, .ldf-menu *")) Object.assign(actions, { ArrowRight: forward, ArrowLeft: back });
    if (!is("textarea, input[type=text], input[type=number]")) {
      Object.assign(actions, { q: reveal, Q: reveal });
      if (!is("button, input[type=checkbox]")) actions[" "] = () => isLoading() || playButton()?.click();
    }
    const action = actions[event.key];
    if (!action || !isOurs(event) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    event.stopPropagation();
    if (event.type !== "keydown" || event.repeat) return;
    if (lost.hidden) action();
    ping();
  }

  function onClick(event) {
    if (!isOurs(event)) return;
    if (!el.contains(event.target)) showMenu(false);
    // The mouse leaves no focus on a button, so that the space bar and the arrows go on working.
    if (event.detail && document.activeElement?.matches("button, input[type=checkbox]")) {
      whole().tabIndex = -1;
      whole().focus({ preventScroll: true });
    }
  }

  const patience = () => (isLoading() ? PATIENCE_WHILE_LOADING_MS : PATIENCE_MS);
  const report = (state) => (lost.hidden = state === "live" || !ownsPage); // in a notebook, the panel says it
  // Its reply also ends the wait for one that was lost while the connection was down.
  const ping = () => watch.ask({ number });
  const watch = watchKernel(model, { patience, report, rejoin: ping }, signal);
  window.addEventListener("pointerdown", (event) => isOurs(event) && ping(), listening);
  listen(model, "msg:custom", hear, signal);
  listen(model, "change:address", noteAddress, signal);
  complaint.onclick = () => (complaint.hidden = true);
  for (const type of ["keydown", "keyup"]) window.addEventListener(type, onKey, listening);
  window.addEventListener("click", onClick, listening);
  const follow = (url) => request({ go: new URL(url).hash.slice(1) });
  if (ownsPage) {
    // Not `location`: by the time of the event, `noteAddress` may have put the old address back.
    window.addEventListener("hashchange", (event) => follow(event.newURL), listening);
    window.addEventListener("input", onInput, listening);
    follow(location.href);
  } else request({ go: "" });
}

export default () => scripted((model) => (el, signal) => render(model, el, signal));
