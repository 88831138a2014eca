// Picks or adds the driver, under `drowsymon drive`.
import { $, button, command, query, setText } from "/dom.js";

export function offerDrivers() {
  let cab = null;
  const pick = async (name) => {
    if (await command(`driver?${query({ name })}`, "driver-problem")) $("drivers").close();
  };
  $("who").onclick = () => {
    $("known").replaceChildren(...cab.drivers.map((name) => Object.assign(button(name, () => pick(name)), { ariaPressed: name === cab.driver })));
    $("new-name").value = "";
    $("drivers").showModal();
  };
  $("new-driver").onsubmit = (event) => {
    event.preventDefault();
    pick($("new-name").value);
  };
  $("drivers-close").onclick = () => $("drivers").close();
  return (status) => {
    cab = status;
    $("who").hidden = false;
    $("who").classList.toggle("offered", cab.ask_driver);
    setText($("who"), cab.driver ?? "Who is driving?");
  };
}
