"""Study files that run in about a second, each on its example's loads."""

from controller.base.examples import example_folder

QUICK = {
    "payback": """
        engine_sweep = [2.0]
        hamiltonian = {starts = 2, steps = 2000}
        exact = {gap = 0.2}
        sensitivity = {price_factors = [1.2]}
        """,
    "catalogue": """
        search = {trials = 2, islands = 4, generations = 100, refined_trials = 1}
        bound = {nodes = 0}
        """,
    "cchp": """
        strategies = ["fel"]
        search = {population = 20, iterations = 20, sweep_steps = 0}
        """,
    "microturbine": """
        check_starts = 2
        genetic = {trials = 2, births = 20000}
        sensitivity = {price_factors = [1.2]}
        """,
}


def quick_text(name, extra=""):
    return f'study = "{name}"\n{QUICK[name]}\n{extra}\n'


def quick_study(folder, name, extra=""):
    loads = example_folder(name) / "loads.csv"
    path = folder / "study.toml"
    path.write_text(quick_text(name, f"loads.file = '{loads}'\n" * loads.exists() + extra))
    return path
