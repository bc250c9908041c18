"""sgam scenarios"""


def scenarios() -> None:
    """List the shipped scenarios and studies."""
    from agents.cli import terminal
    from sgam.scenario.loading import load_scenario
    from sgam.scenario.study.loading import load_study
    from sgam.shipped import shipped_scenarios, shipped_studies

    table = terminal.table("Name", "What it shows", "Cars", "Hours", left=2)
    table.columns[0].no_wrap = True
    for name, path in shipped_scenarios().items():
        loaded = load_scenario(path)
        spec, cars = loaded.spec, [car for site in loaded.sites for car in site.cars]
        table.add_row(name, spec.description, str(len(cars)), f"{spec.hours:g}")
    studies = terminal.table("Study", "What `sgam sweep` answers with it", "Variants", left=2)
    for study in map(load_study, shipped_studies()):
        studies.add_row(study.name, study.spec.description, str(len(study.variants)))
    terminal.out.print(table, "", studies)
