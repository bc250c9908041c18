# A live site with no hardware: `sgam live examples/site.yaml`. docs/live.md has every key.
version: 1
name: Home
timezone: Europe/Berlin
grid: {fuse_a: 25}
tariff:
  buy:
    periods:
      - {from_hour: 0, to_hour: 6, value: 0.22}
      - {value: 0.34}
  sell: 0.08
meter:
  driver: {type: simulated, load_kw: [0.8, 0.4, 0.3]}
chargers:
  - id: garage
    max_current_a: 16
    driver: {type: simulated}
pv:
  - id: roof
    peak_kw: 8
    driver: {type: simulated, power_kw: 3}
batteries:
  - id: cellar
    capacity_kwh: 10
    max_charge_kw: 5
    max_discharge_kw: 5
    driver: {type: simulated, soc: 0.6}
