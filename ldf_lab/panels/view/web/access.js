// What ipywidgets and bqplot leave unsaid to a screen reader, and the button that enlarges a plot.
// bridge.js follows this file.

const TOGGLES = ".ldf-presets > button, .ldf-tools > button, .widget-toggle-buttons button";
const CORNERS = {
  false: "M2 6V2h4M10 2h4v4M14 10v4h-4M6 14H2v-4",
  true: "M2 6h4V2M10 2v4h4M14 10h-4v4M6 14v-4H2",
};

export function sayWhatIsPressed(panel, signal) {
  const update = () => {
    for (const button of panel.querySelectorAll(TOGGLES)) button.ariaPressed = button.matches(".mod-active");
    for (const choice of panel.querySelectorAll(".widget-toggle-buttons")) {
      Object.assign(choice, { role: "group", ariaLabel: choice.querySelector(".widget-label").textContent });
    }
  };
  const observer = new MutationObserver(update);
  for (const part of panel.querySelectorAll(".ldf-controls, .ldf-buttons")) {
    observer.observe(part, { subtree: true, childList: true, attributeFilter: ["class"] });
  }
  signal.addEventListener("abort", () => observer.disconnect());
  update();
}

export function namePlots(model, rooms, signal) {
  const update = () => {
    for (const [index, room] of rooms.entries()) room.ariaLabel = model.get("names")[index];
  };
  for (const [index, room] of rooms.entries()) room.role = index === model.get("gripped") ? "application" : "img";
  listen(model, "change:names", update, signal);
  update();
}

// The read-out changes thirty times a second, so only its last words are announced.
export function announceConclusions(model, panel, signal) {
  const voice = add(panel, "div", { className: "ldf-voice", ariaLive: "polite" });
  listen(model, "change:conclusion", () => (voice.textContent = model.get("conclusion")), signal);
}

export function offerEnlarging(panel) {
  const plots = [...panel.querySelectorAll(".ldf-plot")];
  const enlarge = (chosen) => {
    for (const [index, plot] of plots.entries()) {
      const isLarge = plot === chosen;
      plot.classList.toggle("ldf-enlarged", isLarge);
      buttons[index].ariaPressed = isLarge;
      buttons[index].title = isLarge ? "Show all the plots again (Esc)." : "Let this plot fill the stage.";
      buttons[index].innerHTML = `<svg viewBox="0 0 16 16" aria-hidden="true"><path d="${CORNERS[isLarge]}"/></svg>`;
    }
  };
  const buttons = plots.map((plot, index) => {
    const button = plot.appendChild(document.createElement("button"));
    const onclick = () => enlarge(plot.matches(".ldf-enlarged") ? null : plot);
    return Object.assign(button, { className: "ldf-enlarge", ariaLabel: `Enlarge plot ${index + 1}`, onclick });
  });
  panel.addEventListener("keydown", (event) => event.key === "Escape" && enlarge(null));
  enlarge(null);
}

export function closeDrawerOnEscape(panel) {
  panel.querySelector(".ldf-drawer").tabIndex = -1; // a click on its text keeps the focus in the panel
  panel.addEventListener("keydown", (event) => {
    const opener = panel.querySelector(".ldf-tools > .mod-active");
    if (event.key !== "Escape" || !opener) return;
    opener.focus(); // this also hands in what was being typed under More
    opener.click();
  });
}

