import pytest

import capplan

INLINE = """
    options:
      small: {mttf: 2000 h, mttr: 30 min, cost: 1200, throughput: 400.5}
      large: {mttf: 8000 h, mttr: 2 h, cost: 2190, throughput: 1500}
"""


def options(listing, head="", catalogue="options: parts.csv"):
    spec = capplan.loads(f"{head}\ntiers:\n  web:\n    {catalogue}", files={"parts.csv": listing})
    return spec.tiers["web"].options


def figures(found):
    return [(each.name, each.mttf, each.mttr, each.cost, each.throughput) for each in found.values()]


@pytest.mark.parametrize(
    "listing",
    [
        "name,mttf,mttr,cost,throughput\nsmall,2000,0.5,1200,400.5\nlarge,8000,2,2190,1500",
        "name,mttf,mttr,cost,throughput\n,h,min,$/month,rps\nsmall,2000,30,1200,400.5\nlarge,8000,120,2190,1500\n"
        "Total,10000,150,3390,1900.5",
        'Name,MTBF,MTTR,Price,Throughput\nsmall,2000 h,30 min,"$1,200/mo",400.5 rps\nlarge,8k hours,2h,$3/h,1.5k rps',
        "Preisliste;;\n\nname;mttf [h];mttr (min);cost (€/month);throughput (rps);Hinweis\n;;;;;\n"
        "small;2.000;30;1.200;400,5;grün\nlarge;8.000;120;2.190,00 €;1.500;".encode("cp1252"),
        "model\tname\tmttf_hours\tmttr_minutes\tcost_per_year\tthroughput/min\tcost centre\n"
        "R1\tsmall\t2000\t30\t14400\t24030\t7\nR2\tlarge\t8000\t120\t26280\t90000\t7".encode("utf-16"),
        "tier,name,mttf,mttr,Monthly cost,throughput\nweb,small,2000,0.5,1200,400.5\ndb,other,1,1,1,1\n"
        "web,large,8000,2,3/h,1500\nPrices exclude tax",
    ],
)
def test_every_spelling_gives_the_options_of_the_spec(listing):
    assert figures(options(listing)) == figures(options("", catalogue=INLINE.strip()))


def test_a_column_that_a_limit_names_is_a_resource():
    found = options("name,availability (%),Power (W),uses.rack\na,99.9,350,2", "targets: {limits: {power: 900}}")
    assert (found["a"].uses, float(found["a"].availability)) == ({"power": 350, "rack": 2}, 0.999)


@pytest.mark.parametrize(
    ("listing", "line", "cause"),
    [
        ("name,availability,throughtput\na,99%,5", 1, "looks like `throughput`"),
        ("name,availability,cost (on demand)\na,99%,5", 1, "looks like `cost`"),
        ("name,availability,cost,price\na,99%,5,6", 1, "both `cost`"),
        ("name,availability,cost\na,99%,5\nb,99%,", 3, "no `cost`"),
        ("name,availability,throughput\na,99%,5\nb,99%,", 3, "no `throughput`"),
        ("name,availability,cost\na,99%,5\n\na,98%,4", 4, "given twice"),
        ("name,availability,cost\na,99%,5\nb,120%,4", 3, "above 100%"),
        ("name,availability (%),cost\na,0.999,5", 2, "looks like a fraction"),
        ("name;availability;cost\na;99%;1.200", 2, "1.2 or 1200"),
        ("part,availability\na,99%", 1, "`name`"),
    ],
)
def test_an_unclear_catalogue_is_refused_at_its_row(listing, line, cause):
    with pytest.raises(capplan.InputError) as error:
        options(listing)
    ((file, at, message),) = (vars(problem).values() for problem in error.value.problems)
    assert (file, at) == ("parts.csv", line)
    assert cause in message
