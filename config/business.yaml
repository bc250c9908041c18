# Business layer: why the site is controlled at all.
version: 1
goals:
  - id: B1
    goal: Charge at the lowest cost, using cheap hours, PV and the battery
    functions: [schedule, publish_prices, forecast, generate, store, supply]
  - id: B2
    goal: Charge at 7 kW on one phase while the unbalance stays within 4.6 kW
    functions: [schedule, measure, enforce_limits, charge, store]
  - id: B3
    goal: Serve several cars by their deadlines, with little waiting
    functions: [schedule, state_wishes, charge]
  - id: B4
    goal: Flatten the load and keep it inside the grid's limits
    functions: [schedule, enforce_limits, measure, consume]
