// What all scripts share. Users' text only ever becomes a text node, or passes through `plain`.
const $ = (selector) => document.querySelector(selector);
const data = JSON.parse($("#data").textContent);
const count = (number) => number.toLocaleString("en");
const minute = (stamp) => stamp.slice(0, 16).replace("T", " ");
const shortened = (text, most) => (text.length > most ? text.slice(0, most - 1) + "…" : text);
const isNarrow = () => innerWidth <= 760;

// Plotly reads tags and entities in its labels.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}
const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function onPress(node, action) {
  node.addEventListener("click", action);
  node.addEventListener("keydown", (event) => event.key === "Enter" && action());
}
