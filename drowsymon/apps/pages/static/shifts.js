// The list of past shifts.
import { $, element, lasting, query } from "/dom.js";

export const pastShift = new URLSearchParams(location.search).get("shift");

export const describeShift = ({ driver, started, seconds }) => `${driver ?? "Guest"}, ${started.slice(0, 16).replace("T", " ")}, ${lasting(seconds)}`;

function row(shift) {
  const link = (text, path) => Object.assign(element("a", "", text), { href: `${path}?${query({ shift: shift.name })}` });
  const { warnings, critical, unmarked } = shift;
  const counts = warnings ? `${warnings} warning(s), ${critical} critical, ${unmarked} to review` : "No warning";
  return element("li", "", link(describeShift(shift), "/operator"), element("span", "", counts), link("Summary", "/summary"));
}

export async function listShifts() {
  const shifts = await fetch("/shifts").then((reply) => reply.json()).catch(() => null);
  $("shift-list").hidden = !shifts;
  $("shifts").replaceChildren(...(shifts?.length ? shifts.map(row) : [element("li", "none", "None yet")]));
  return shifts ?? [];
}
