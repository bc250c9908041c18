"""sgam validate"""

from agents.cli.options import ScenarioArgument


def validate(scenario: ScenarioArgument) -> None:
    """Check a scenario and the files it names."""
    from sgam.scenario.loading import load_scenario

    loaded = load_scenario(scenario)
    site, timeline = loaded.site, loaded.site.timeline
    for note in loaded.notes:
        print(note)
    print(
        f"{scenario} is valid: {timeline.slots} slots of {loaded.spec.step_minutes:g} minutes from "
        f"{timeline.time(0).isoformat(timespec='minutes')}; cars: {len(site.cars)}, "
        f"PV arrays: {len(site.pv)}, batteries: {len(site.batteries)}."
    )
