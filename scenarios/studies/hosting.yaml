# The apartment building with more and more cars that come home in the evening.
version: 1
name: hosting
description: How many cars can this building host, by strategy?
scenario: apartment
set:
  evs: {random: 10, pattern: home}
vary:
  evs.random: [2, 8, 14, 20, 26, 32, 38, 44, 50, 56]
strategies: [uncontrolled, immediate, edf, llf, optimal]
seeds: [0, 1]
# With full knowledge. `run` has the agents learn of each car as it arrives, and takes longer.
command: plan
largest:
  key: evs.random
  name: number of cars
  at_most: {shortfall_kwh: 0.5, breached_slots: 0}
