"""sgam scenarios"""


def scenarios() -> None:
    """List the shipped scenarios."""
    from agents.cli import terminal
    from sgam.scenario.loading import load_scenario
    from sgam.shipped import shipped_scenarios

    table = terminal.table("Name", "What it shows", "Cars", "Hours", left=2)
    table.columns[0].no_wrap = True
    for name, path in shipped_scenarios().items():
        loaded = load_scenario(path)
        spec, cars = loaded.spec, [car for site in loaded.sites for car in site.cars]
        table.add_row(name, spec.description, str(len(cars)), f"{spec.hours:g}")
    terminal.out.print(table)
