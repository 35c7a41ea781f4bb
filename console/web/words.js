// How values are put to people.

export const sentence = (name) => name.charAt(0).toUpperCase() + name.slice(1).replaceAll("_", " ");

export const stateOf = (vehicle) => (vehicle.in_contact ? vehicle.state : "silent");

export const isHeldUp = (vehicle) => ["waiting", "giving_way"].includes(stateOf(vehicle));

/** A driving vehicle names whom it would have to stop for, and that mostly clears in time. */
export const blockersOf = (vehicle) => (["driving", "silent"].includes(stateOf(vehicle)) ? [] : vehicle.waiting_for);

export const percent = (share) => (share === null ? "–" : `${Math.round(share * 100)}%`);

export const shortened = (text, most) => (text.length > most ? `${[...text].slice(0, most - 1).join("")}…` : text);

export function duration(seconds) {
  const whole = Math.max(0, Math.round(seconds));
  if (whole < 60) return `${whole} s`;
  if (whole < 3600) return `${Math.floor(whole / 60)} min ${whole % 60} s`;
  return `${Math.floor(whole / 3600)} h ${Math.floor((whole % 3600) / 60)} min`;
}

const TIME = new Intl.DateTimeFormat([], { timeStyle: "medium" });
const DATE_AND_TIME = new Intl.DateTimeFormat([], { dateStyle: "medium", timeStyle: "short" });

export function moment(seconds) {
  const date = new Date(seconds * 1000);
  return (date.toDateString() === new Date().toDateString() ? TIME : DATE_AND_TIME).format(date);
}

export const byName = new Intl.Collator([], { numeric: true }).compare;
