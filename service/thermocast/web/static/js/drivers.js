// The wind, Em and Dst over the last days.

import { Loader } from "./api.js";
import { Chart } from "./chart.js";
import { byId } from "./dom.js";

const HEIGHT_PX = 58;
const TIME_AXIS_PX = 16;

const STRIPS = [
  {
    title: "Field",
    unit: "nT",
    atLeast: [-10, 10],
    series: [
      { column: "by_gsm_nt", label: "By", colour: "faint", width: 1 },
      { column: "bz_gsm_nt", label: "Bz", colour: "accent" },
    ],
  },
  {
    title: "Speed",
    unit: "km/s",
    atLeast: [300, 600],
    series: [{ column: "speed_km_s", label: "", colour: "accent" }],
  },
  {
    title: "Protons",
    unit: "cm⁻³",
    atLeast: [0, 12],
    series: [{ column: "density_cm3", label: "", colour: "accent" }],
  },
  {
    title: "Em",
    unit: "mV/m",
    atLeast: [0, 5],
    series: [
      { column: "em_kan_lee_mv_m", label: "Kan–Lee", colour: "faint", width: 1 },
      { column: "em_kan_lee_mean_mv_m", label: "3 h mean", colour: "second", width: 2 },
    ],
  },
  {
    title: "Dst",
    unit: "nT",
    atLeast: [-60, 20],
    series: [{ column: "sym_h_nt", label: "", colour: "second", width: 2 }],
  },
];

const charts = STRIPS.map(({ series, atLeast }, index) => {
  const timeAxis = index === STRIPS.length - 1;
  const height = HEIGHT_PX + (timeAxis ? TIME_AXIS_PX : 0);
  return new Chart(byId("drivers-charts"), { series, atLeast, height, timeAxis, group: "drivers" });
});

export const driversLoader = new Loader(byId("drivers"), {
  path: () => `drivers?days=${byId("drivers-days").value}`,
  show(drivers) {
    STRIPS.forEach(({ title, unit, series }, index) => {
      charts[index].show(title, unit, [
        drivers.time_s,
        ...series.map(({ column }) => drivers[column]),
      ]);
    });
  },
});

byId("drivers-days").addEventListener("change", () => driversLoader.load());
