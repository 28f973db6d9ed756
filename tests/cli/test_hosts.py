"""The product works in whatever surroundings its user has."""

from tests.actors.toy import launched


def test_a_users_own_actors_module_is_theirs_here_and_on_workers(folder):
    (folder / "actors.py").write_text("def cast(task):\n    return 'Hamlet'\n")
    script = """
import decomp, actors
from decomp.actors import run
def main(pool):
    pool.load(lambda: actors)
    return pool.map("cast", {0: [1]})[0]
result = decomp.solve(decomp.load_case("case.toml"), backend="ray", workers=1)
print(result.status, *run(main, "process"))
"""
    with launched(folder, script) as job:
        assert job.communicate(timeout=120) == ("optimal Hamlet\n", "")
