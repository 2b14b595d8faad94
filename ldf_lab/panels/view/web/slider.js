// A slider over a list of values, with a read-out that takes any typed number.

const SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹";

function parse(typed) {
  let text = typed.replace(/\s/g, "").replace(/[−–⁻]/g, "-");
  text = text.replace(/^10(-?[⁰¹²³⁴-⁹]+)$/, "1e$1").replace(/^10\^/, "1e");
  text = text.replace(/[⁰¹²³⁴-⁹]/g, (digit) => SUPERSCRIPTS.indexOf(digit));
  const hasThousands = /^-?[1-9]\d{0,2}(,\d{3})+$/.test(text);
  text = hasThousands ? text.replaceAll(",", "") : text.replace(",", ".");
  return text ? Number(text) : NaN;
}

function nearest(values, wanted) {
  const numbers = values.filter(Number.isFinite); // the last notch may be a word
  const isByRatio = wanted > 0 && numbers[0] >= 0 && numbers.at(-1) > 1000 * numbers[1];
  const place = isByRatio ? Math.log : (value) => value;
  const clamped = Math.min(Math.max(wanted, numbers[0]), numbers.at(-1));
  const gaps = numbers.map((value) => Math.abs(place(value) - place(clamped)));
  return gaps.indexOf(Math.min(...gaps));
}

function render(model, el, signal) {
  const name = model.get("description");
  add(el, "span", { textContent: name });
  const range = add(el, "input", { type: "range", min: 0, ariaLabel: name });
  const readOut = add(el, "input", { type: "text", ariaLabel: `${name}, typed` });

  const show = () => {
    const names = model.get("names");
    range.max = names.length - 1;
    range.value = model.get("index");
    readOut.value = range.ariaValueText = names[model.get("index")] ?? "";
    readOut.style.width = `${Math.max(2, ...names.map((text) => text.length)) + 1}ch`;
  };
  const choose = (index) => {
    model.set("index", index);
    model.save_changes();
    show();
  };
  range.addEventListener("input", () => choose(range.valueAsNumber));
  readOut.addEventListener("focus", () => readOut.select());
  readOut.addEventListener("input", () => readOut.setCustomValidity(""));
  readOut.addEventListener("change", () => {
    const wanted = parse(readOut.value);
    if (!Number.isNaN(wanted)) return choose(nearest(model.get("numbers"), wanted));
    const names = model.get("names");
    readOut.setCustomValidity(`Type a number from ${names[0]} to ${names.at(-1)}.`);
    readOut.reportValidity();
    show();
  });
  listen(model, "change:index change:names", () => {
    readOut.setCustomValidity("");
    show();
  }, signal);
  show();
}

export default () => scripted((model) => (el, signal) => render(model, el, signal));
