// Builds the page from nodes and text. Nothing here parses HTML, so users' names stay text.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const { data = {}, ...rest } = properties;
  const node = Object.assign(document.createElement(tag), rest);
  Object.assign(node.dataset, data);
  node.append(...children);
  return node;
}

export const button = (text, onclick, className = "") =>
  element("button", { type: "button", className, onclick }, text);

export const pill = (text, state) => element("span", { className: "pill", data: { state } }, text);

export function setText(node, text) {
  if (node.textContent !== String(text)) node.textContent = text;
}

const shown = new WeakMap();

/** Rebuilds a node's children only when `content` has changed, and keeps the keyboard's place in them. */
export function refill(node, content, build) {
  const signature = JSON.stringify(content);
  if (shown.get(node) === signature) return;
  shown.set(node, signature);
  const controls = () => [...node.querySelectorAll("button, input")];
  const place = node.contains(document.activeElement) ? controls().indexOf(document.activeElement) : -1;
  node.replaceChildren(...[build(content)].flat(2));
  if (place >= 0) controls()[place]?.focus({ preventScroll: true });
}

export function toast(text, isWarning = false) {
  const node = element("p", { className: isWarning ? "toast warning" : "toast" }, text);
  byId("toasts").append(node);
  setTimeout(() => node.remove(), isWarning ? 9000 : 3500);
}

/** Resolves to null if cancelled, else to what was typed. */
export function ask(text, yes, withInput = false) {
  const dialog = byId("question");
  const input = Object.assign(byId("question-input"), { hidden: !withInput, value: "" });
  setText(byId("question-text"), text);
  setText(byId("question-yes"), yes);
  dialog.returnValue = "";
  dialog.showModal();
  (withInput ? input : byId("question-no")).focus();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => resolve(dialog.returnValue ? input.value : null), { once: true });
  });
}

export function chooseFile(onChosen) {
  const input = element("input", { type: "file", onchange: () => onChosen(input.files[0]) });
  input.click();
}
