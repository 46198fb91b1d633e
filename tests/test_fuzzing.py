"""Each reader, on its samples after seeded damage: the outcome is a result or a clear error, never a crash."""

import io
import re
import zipfile
from pathlib import Path
from random import Random

import pytest

import capplan
from capplan.rendering.formats import plain_data

ROOT = Path(__file__).parent.parent
SAMPLES = [
    *sorted((ROOT / "specs").glob("*.yaml")),
    *sorted((ROOT / "specs/models").iterdir()),
    *sorted((ROOT / "tests/samples").iterdir()),
    ROOT / "specs/data/instances.csv",
]
FILES = {path.name: path.read_bytes() for path in SAMPLES} | {
    "traffic.csv": (ROOT / "tests/samples/load.csv").read_bytes(),
    "checkout-traffic.csv": (ROOT / "specs/data/checkout-traffic.csv").read_bytes(),
}
NUMBERS = ["0", "1", "2", "-1", "0.5", "1e-300", "1e30", "1e999", "100%", "1/0", "1,200", "99999999999", "nan", "true"]
SIGNS = [*"{}[]()<>\"',;:&*!|=?#\t\n/-.", "", "~", "[]", "{}", "é", "²", "٣", "\\", "t", "null", "<<", "- ", ": "]
TOKEN = re.compile(r"\d[\d.]*(?:e-?\d+)?|\w[\w-]*|\s+|.")


def damaged(text, random):
    tokens = TOKEN.findall(re.sub(r"(?m)(?:^| +)(?:#|//) .*", "", text))
    for _ in range(random.choice([1, 1, 2, 3])):
        way, place = random.randrange(6), random.randrange(len(tokens))
        like = [n for n, each in enumerate(tokens) if (each[:1].isalpha() if way == 2 else each[:1].isdigit())]
        if way <= 2 and like:
            tokens[random.choice(like)] = tokens[random.choice(like)] if way == 2 else random.choice(NUMBERS)
        elif way == 3:
            tokens[place] = random.choice(SIGNS)
        elif way == 4:
            tokens.insert(place, random.choice(SIGNS + tokens))
        else:
            lines = "".join(tokens).splitlines(keepends=True) or [""]
            line = random.randrange(len(lines))
            lines[line] = random.choice(["", random.choice(lines) + lines[line]])
            tokens = TOKEN.findall("".join(lines)) or [""]
    return "".join(tokens)


def result_of(sample, text, seconds=None):
    if sample.suffix == ".csl":
        model = capplan.loads_model(FILES["multiprocessor.prism"])
        return capplan.solve(model, properties_file=(text, sample.name), time_limit=seconds)
    if sample.suffix == ".csv":
        tier = "options: it.csv" if sample.stem == "instances" else "availability: 99%, cost: 1, throughput: 500"
        spec = f"demand: {900 if sample.stem == 'instances' else 'it.csv'}\ntiers: {{web: {{{tier}}}}}"
        return capplan.optimise(capplan.loads(spec, files={"it.csv": text}), top=1, time_limit=seconds)
    if sample.parent.name == "specs":
        capplan.validate(spec := capplan.loads(text, name=sample.name, files=FILES))
        return capplan.optimise(spec, top=1, time_limit=seconds)
    capplan.validate(model := capplan.loads_model(text, name=sample.name, files=FILES))
    return capplan.solve(model, at=[10], max_states=1000, time_limit=seconds)


def check(sample, text):
    try:
        result = plain_data(result_of(sample, text, seconds=0.5))
    except capplan.InputError as error:
        assert all(each.line and each.message.endswith((".", "?")) for each in error.problems), text
    except capplan.Stopped:
        pass
    else:
        assert 0 <= (result["unavailability"] or 0) <= 1, text


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_damage_gives_a_result_or_a_clear_error(sample):
    text, random = sample.read_text(encoding="utf-8"), Random(sample.name)
    assert result_of(sample, text).method
    for _ in range(25):
        check(sample, damaged(text, random))


def data_files():
    """Each data file of the worked cases, with a spec that names it."""
    for spec in sorted((ROOT / "tests/cases/exports").glob("*.yaml")):
        text = spec.read_text(encoding="utf-8")
        for name in re.findall(r"[\w-]+\.(?:csv|json|xlsx)", text):
            yield pytest.param(text, spec.with_name(name), id=spec.stem)


def damaged_bytes(data, random):
    if not data.startswith(b"PK"):
        return damaged(data.decode()[:3000], random).encode()
    with zipfile.ZipFile(io.BytesIO(data)) as book, zipfile.ZipFile(copy := io.BytesIO(), "w") as other:
        victim = random.choice([name for name in book.namelist() if "sheet" in name or "workbook" in name])
        for name in book.namelist():
            other.writestr(name, damaged(book.read(name).decode(), random) if name == victim else book.read(name))
    return copy.getvalue()


@pytest.mark.parametrize(("text", "path"), list(data_files()))
def test_a_damaged_export_gives_a_spec_or_a_clear_error(text, path):
    random = Random(path.name)
    for _ in range(25):
        data = damaged_bytes(path.read_bytes(), random)
        try:
            spec = capplan.loads(text, files={path.name: data})
        except capplan.InputError as error:
            # A fault that the reader did not foresee would be put down to the spec's `demand` or tier.
            assert not any(re.match(r"(demand|tiers.web)( is `.*`)?: ", each.message) for each in error.problems), data
            assert all(each.line and each.message.endswith((".", "?")) for each in error.problems), data
        else:
            assert sum(level.share for level in spec.demand) == 1, data
