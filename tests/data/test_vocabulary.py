import pytest

from pcgsearch.data.loading import load_dataset
from pcgsearch.data.vocabulary import find_normal_class


@pytest.mark.parametrize(
    "classes",
    [
        ("no_murmur", "murmur"), ("FALSE", "TRUE"), ("NoMurmur", "Murmur"), ("N", "AS", "MR"),
        ("Absent", "Present", "Unknown"), ("non-stenosis", "stenosis"), ("-1", "1"), ("0", "1"),
        ("normal", "not normal"), ("Healthy", "non_healthy"), ("no", "yes"),
        ("0_normal", "1_murmur"), ("murmur-free", "systolic", "diastolic"), ("ok", "abnormal"),
        ("normal heart sound", "no heartbeat", "murmur"), ("正常", "异常"), ("New_N", "New_AS"),
        ("Normal", "Absent S2"), ("negative", "positive"), ("murmur absent", "murmur present"),
    ],
)  # fmt: skip
def test_the_first_of_these_is_normal_in_any_order(classes):
    assert find_normal_class(classes) == find_normal_class(classes[::-1]) == classes[0]


@pytest.mark.parametrize(
    "classes",
    [
        ("a", "b"),
        ("1", "2"),
        ("-1", "0", "1"),
        ("murmur", "artifact"),
        ("normal", "healthy", "x"),
        ("innocent", "non-innocent"),
        ("systolic", "non-systolic"),
        ("abnormal", "murmur"),
        ("not normal", "unsure"),
    ],
)
def test_nothing_is_guessed_where_the_names_do_not_tell(classes):
    assert find_normal_class(classes) is None


@pytest.mark.parametrize("healthy", ["normals", "Normale", "normales", "норма", "gesund", "正常"])
def test_a_word_for_healthy_is_known_to_the_reader_and_to_the_search(lay_out, healthy):
    dataset = load_dataset(lay_out([f"{healthy}/1.wav", "x/2.wav"]))
    assert find_normal_class(dataset.classes) == healthy
    assert not any("none is a known" in warning for warning in dataset.warnings)


def test_an_abbreviation_means_healthy_only_among_classes(lay_out):
    names = [f"{top}/{label}/1.wav" for top in ("NL", "DE") for label in ("normal", "murmur")]
    assert {r.source for r in load_dataset(lay_out(names)).recordings} == {"NL", "DE"}
    assert find_normal_class(["NL", "AS"]) == "NL"
