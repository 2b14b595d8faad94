// The learner's hand on a plot, by mouse, touch or keyboard. bridge.js follows this file.

// How far across and down an element the pointer is, each from 0 to 1.
function shares(event, element) {
  const box = element.getBoundingClientRect();
  return [(event.clientX - box.left) / box.width, (event.clientY - box.top) / box.height];
}

export function reportCells(model, panel) {
  let pointed;
  const point = (event) => {
    const image = event.target.closest?.(".ldf-pointable")?.querySelector("image");
    // Play may have moved on, so coming back to a cell, or pressing it, counts afresh.
    if (!image || event.type === "pointerdown") pointed = undefined;
    if (!image) return;
    const [rows, columns] = model.get("cells");
    const [across, down] = shares(event, image);
    const [row, column] = [Math.floor(down * rows), Math.floor(across * columns)];
    const isInside = row >= 0 && row < rows && column >= 0 && column < columns;
    if (isInside && pointed !== `${row} ${column}`) model.send({ cell: { row, column } });
    pointed = `${row} ${column}`;
  };
  panel.addEventListener("pointermove", point);
  panel.addEventListener("pointerdown", point);
}

export function reportGrip(model, room) {
  const where = (event) => shares(event, room.querySelector(".plotarea_background"));
  room.tabIndex = 0;
  room.classList.add("ldf-gripped");
  // Captured, so that bqplot's own dragging never sees it.
  room.addEventListener("pointerdown", (event) => {
    if (event.button || !event.isPrimary) return;
    room.setPointerCapture(event.pointerId);
    room.focus({ preventScroll: true, focusVisible: false });
    model.send({ grab: where(event) });
  }, true);
  room.addEventListener("pointermove", (event) => {
    if (room.hasPointerCapture(event.pointerId)) model.send({ drag: where(event) });
  });
  // JupyterLab would move the focus to the cell.
  room.addEventListener("mousedown", (event) => event.preventDefault());
  room.addEventListener("keydown", (event) => {
    const isOurs = event.key.startsWith("Arrow") || /^[wasd]$/i.test(event.key);
    if (!isOurs || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    model.send({ key: event.key.replace("Arrow", "").toLowerCase() });
  });
}

