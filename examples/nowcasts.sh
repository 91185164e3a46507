#!/bin/sh
# Print each nowcast as a row: time, mode, number, name, orbit-mean kg/m3, enhancement, decay in
# m/day, and quality. Arguments go to mosquitto_sub.
#
#     PREFIX=thermocast-demo examples/nowcasts.sh -p 1883
mosquitto_sub -h 127.0.0.1 -t "${PREFIX:-thermocast}/v1/satellites/+/density" "$@" |
    jq --raw-output --unbuffered '
        select(.state == "in_orbit")
        | [.time, .mode, .satellite.id, .satellite.name, .orbit_mean.density_kg_m3,
           .orbit_mean.enhancement, .drag.decay_m_day, .quality.state]
        | @tsv'
