"""Settings for many sites, no two alike."""

import numpy as np


def site_table(number, program="pjm_5cp"):
    """Batteries and plants in turn, with their own sizes, costs, rates and notice."""
    random = np.random.default_rng(number)
    kw, hours = int(random.integers(50, 5000)), int(random.integers(2, 7))
    cost = round(random.uniform(0.05, 1), 2)
    resource = f"battery = {{ power_kw = {kw}, energy_kwh = {kw * hours}, wear_cost_per_kwh = {cost / 10:.3f} }}"
    if number % 2:
        resource = f"curtailment = {{ power_kw = {kw}, max_hours = {hours}, cost_per_kwh = {cost} }}"
    rate, notice = random.integers(60, 160), random.choice([0, 15, 30, 60, 120])
    return f"[sites.s{number:03}]\nrates = {{ {program} = {rate} }}\nnotice_minutes = {notice}\n{resource}\n"


def fleet_config(count):
    return "active = []\n" + "".join(map(site_table, range(count)))
