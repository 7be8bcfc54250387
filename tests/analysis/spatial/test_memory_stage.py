import pandas as pd
import pytest

from analysis.pipeline.context import StepContext
from analysis.pipeline.results import Input, write_result_table
from analysis.pipeline.stages.spatial.memory import STAGE
from analysis.pipeline.study import Scope, Unit


def test_columns_are_found_by_the_titles_that_the_file_gives_them(tmp_path):
    people, group = ["01", "02", "03", "04"], Unit(Scope.GROUP, ())
    answers = [(who, block, int(who) + block**2) for who in people for block in (1, 2)]
    table = pd.DataFrame(answers, columns=["participant", "Test block", "Items recalled"])
    table.to_csv(tmp_path / "memory.csv", index=False)
    maps = {"participant": people, "source": "electrode", "day": "1", "strength": [4, 3, 2, 1]}
    columns = write_result_table(pd.DataFrame(maps), tmp_path / "maps.tsv")
    step = StepContext(
        "memory",
        group,
        STAGE.makes,
        tmp_path,
        available={"block_strengths": [Input(group, "", tmp_path / "maps.tsv", columns)]},
        facts={"tables": {"memory": "memory.csv"}, "participants": people, "excluded": []},
        source_folder=tmp_path,
    )
    STAGE.run(step, STAGE.settings(score="Items recalled", block="Test block"))

    tests = pd.read_csv(tmp_path / "tests.tsv", sep="\t").set_index("analysis")
    assert tests.loc["memory by map strength", "estimate"] == pytest.approx(-1)
    by_block = pd.read_csv(tmp_path / "memory_by_block.tsv", sep="\t")
    assert by_block["memory_score"].tolist() == table["Items recalled"].tolist()
