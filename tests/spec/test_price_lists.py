import io
from fractions import Fraction

import openpyxl
import pytest

import capplan
from tests.support.exports import workbook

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


VENDOR = """cloud,instance,price_hour,vcpus,ram_gib,Network Throughput
aws,c5.large,0.085,2,4,10
aws,c5.metal,4.08,96,192,25
aws,m5.xlarge,0.192,4,16,10
aws,m9.new,,4,16,10
aws,r5.large,0.126,2,16,10
gcp,c2-standard-4,0.2,4,16,10
"""
FLEET = """
demand: 100
tiers:
  web:
    options:
      file: parts.csv
      columns: {name: instance, cost: price_hour, has.cpu: vcpus}
      where: {cloud: AWS, instance: ["c*", "m*"], vcpus: {min: 2, max: 64}}
    mttf: 2000 h
    mttr: 10 min
    throughput: 150 rps per cpu
    workers: 4 per cpu
"""


def fleet(listing=VENDOR, **overrides):
    overrides = {f"tiers.web.{key.replace('__', '.')}": value for key, value in overrides.items()}
    return capplan.loads(FLEET, files={"parts.csv": listing}, overrides=overrides)


@pytest.mark.parametrize("as_workbook", [False, True])
def test_a_vendors_list_is_used_as_it_is(as_workbook):
    rows = [[float(cell) if cell[:1].isdigit() else cell for cell in line.split(",")] for line in VENDOR.splitlines()]
    spec = fleet(workbook(Prices=rows) if as_workbook else VENDOR)
    found = [(each.name, each.cost, each.throughput, each.workers) for each in spec.tiers["web"].options.values()]
    assert found == [("c5.large", Fraction("62.05"), 300, 8), ("m5.xlarge", Fraction("140.16"), 600, 16)]
    assert "1 row with no price" in spec.notes[0]
    assert spec.warnings == ()


def test_a_size_takes_its_unit_from_the_header_if_the_tier_gives_one():
    for required in ("64 GiB", "64"):
        assert capplan.optimise(fleet(requires=f"{{memory: {required}}}"), top=1).design == {"web": {"m5.xlarge": 4}}
    assert list(fleet(options__where="{ram_gib: {min: 0.1 TiB}}").tiers["web"].options) == ["c5.metal"]


def test_a_merged_cell_holds_for_each_of_its_rows():
    book = openpyxl.Workbook()
    for row in (
        [],
        [None, "cloud", "name", "price"],
        [None, "aws", "a", 10],
        [None, None, "b", 5],
        [None, "gcp", "c", 1],
    ):
        book.active.append(row)
    book.active.merge_cells("B3:B4")
    book.save(content := io.BytesIO())
    assert costs(content.getvalue(), "where: {cloud: aws}")[1] == {"a": 10, "b": 5}


def costs(listing, keys=None):
    source = "parts.csv" if keys is None else f"{{file: parts.csv, {keys}}}"
    spec = capplan.loads(
        f"demand: 5\ntiers: {{web: {{availability: 99%, options: {source}}}}}", files={"parts.csv": listing}
    )
    return spec, {name: float(each.cost) for name, each in spec.tiers["web"].options.items()}


@pytest.mark.parametrize(
    ("listing", "keys"),
    [
        ("SKU,price\na,0.1", "per: hour"),
        ("API Name,On Demand\na,$0.10 hourly\nb,unavailable", "columns: {cost: On Demand}"),
        ("name,1 year reserved (USD/hr)\na,0.1", "columns: {price: 1 year reserved (USD/hr)}"),
        ('"Version","v1"\n"SKU","Unit","PricePerUnit","Currency","Instance Type"\n"X1","Hrs","0.1000","USD","a"', ""),
        ("armSkuName,retailPrice,unitOfMeasure,currencyCode\na,0.1,1 Hour,EUR", None),
        ("name,cost,billing period\na,876,yearly", None),
        ("name,cost,per\na,$876/year,hour", "per: day"),
        ("name;price;unit\na;0,10 €;hour", None),
        ("name,price\na,73\na,73", None),
        ("name,price,interval\na,73,5 min", None),
        ("name,Annual cost\na,876", "columns: {cost: Annual cost}"),
        ("name,price (cents/hour)\na,10", "columns: {cost: price (cents/hour)}"),
        ("name,Price per vCPU per hour,n\na,0.025,4", "columns: {cost: Price per vCPU per hour, has.cpu: n}"),
        ("name,price,Memory\na,73,1 TiB\nb,1,512 MiB", "per: month, where: {Memory: {min: 4 GiB}}"),
        ("name,price,size\na,73,2 vCPUs\nb,1,4 vCPUs", "per: month, where: {size: 2}"),
    ],
)
def test_the_period_of_a_price_is_taken_from_where_it_is_stated(listing, keys):
    spec, found = costs(listing, keys)
    assert (found, spec.warnings) == ({"a": 73}, ())


@pytest.mark.parametrize("header", ["max rps", "capacity (req/s)", "RPS", "Max requests per second", "maxQps"])
def test_common_headers_give_the_throughput(header):
    assert costs(f"name,cost,{header}\na,5,130")[0].tiers["web"].options["a"].throughput == 130


@pytest.mark.parametrize(
    ("listing", "keys", "words"),
    [
        (
            "name,cost,capacity\na,5,130",
            None,
            ["`capacity` looks like `throughput`", "columns: {throughput: capacity}"],
        ),
        ("name,cost,tested load\na,5,130", None, ["no unit has a limit"]),
        ("name,On Demand\na,$5", "", ["`On Demand` looks like `cost`"]),
        ("name,cost\na,0.096", None, ["730 times", "per: hour"]),
        ("name,cost\na,30", "", ["per: month"]),
        ("name,cost,billing\na,30,monthly\nb,25,annual", None, ["for all of that time"]),
        ("name,cost\na,30\nb,50\nVAT,16", None, ["`VAT`"]),
        ("name,cost\na,0\nb,3", "per: hour", ["`a` is zero"]),
        ("name,cost\na,30\nb,50\nTotal,99", None, ["not the total"]),
    ],
)
def test_what_may_be_misread_is_warned_of(listing, keys, words):
    (warning,) = costs(listing, keys)[0].warnings
    assert [each for each in ["web", *words] if each not in warning] == []


def test_a_column_is_ignored_quietly_if_it_makes_no_difference_or_the_spec_says_so():
    assert costs("name,cost,rps,capacity\na,5,130,9")[0].warnings == ()
    assert costs("name,cost,capacity\na,5,130", "per: month, columns: {throughput: null}")[0].warnings == ()


@pytest.mark.parametrize(
    ("rows", "names"),
    [
        ("Mini,10,50\nPro,30,130\nMax,80,680", ["Mini", "Pro", "Max"]),
        ("Min,10,50\nPro,30,130\nMax,30,680", ["Min", "Pro", "Max"]),
        ("a,10,500\nb,30,130\nMax,30,500\nAverage,20,315\nTotal,40,630", ["a", "b"]),
        ("a,10,50\nb,30,130\nSubtotal,40,180\nc,1,2\nd,3,4\nSubtotal,4,6\nTotal cost,44,186", ["a", "b", "c", "d"]),
        ("a,10,50\nb,30,130\n,40,180", ["a", "b"]),
    ],
)
def test_a_row_is_a_total_only_if_it_is_the_total(rows, names):
    assert list(costs(f"name,cost,throughput\n{rows}")[1]) == names


@pytest.mark.parametrize(
    ("listing", "keys", "remedy"),
    [
        ("name,cost,os\na,1,Linux\na,2,Windows", "", "where: {os: Linux}"),
        ("name,cost,currency\na,1,USD\nb,2,EUR", "", "one currency"),
        ("name,cost,unit\na,1,Hrs\nb,2,Quantity", "", "not a time"),
        ("name,Price per hour\na,1", "per: month", "says otherwise"),
        ("name,cost\na,1", "columns: {cost: costs2}", "Did you mean `cost`"),
        ("name,cost\na,1", "columns: {Instance: name}", "Our key goes first"),
        ("name,cost,region\na,1,eu-west-1", "where: {region: eu}", "`region` has `eu-west-1`"),
        ("name,cost,ram\na,1,512 MiB\nb,2,8 GiB", "where: {ram: {min: 4}}", "Give its range a unit"),
        ("name,On Demand,Reserved cost\na,$2,$1", None, "columns: {cost: On Demand}"),
        ("name,cost\na,#REF!", "", "spreadsheet's error"),
    ],
)
def test_an_unclear_vendor_list_is_refused_with_what_to_write(listing, keys, remedy):
    with pytest.raises(capplan.InputError) as error:
        costs(listing, keys)
    assert remedy in str(error.value)


def test_a_faulty_default_or_a_missing_resource_is_one_fault():
    for overrides, cause in (({"mttr": "soon"}, "expected a time"), ({"workers": "2 per gpu"}, "has.gpu")):
        with pytest.raises(capplan.InputError, match=cause) as error:
            fleet(**overrides)
        assert len(error.value.problems) == 1


def test_an_options_own_keys_replace_the_defaults_that_say_the_same():
    spec = capplan.loads("""
tiers:
  web:
    mttf: 99 h
    mttr: 1 h
    throughput: 10 rps per cpu
    workers: 0.5 per cpu
    cost: 0.01 per cpu-hour
    has: {cpu: 4}
    options:
      plain: {}
      sturdy: {MTBF: 999 h, has: {CPU: 8}}
      rated: {availability: 75%, service_time: 1 s}
      perfect: {availability: 100%, throughput: unlimited, cost: 5}
""")
    assert [
        (float(o.availability), o.mttr, o.throughput, o.workers, float(o.cost))
        for o in spec.tiers["web"].options.values()
    ] == [
        (0.99, 1, 40, 2, 29.2),
        (0.999, 1, 80, 4, 58.4),
        (0.75, 1, 40, 40, 29.2),
        (1, None, None, None, 5),
    ]
    assert spec.warnings == ()


def test_a_default_that_no_option_takes_is_warned_of():
    spec = capplan.loads("tiers: {web: {cost: 5, options: {a: {availability: 99%, cost: 7}}}}")
    assert "`cost` on the tier has no effect" in spec.warnings[0]


def test_a_note_for_many_tiers_is_given_once():
    text = "tiers: {a: {options: p.csv}, b: {options: p.csv}}"
    (note,) = capplan.loads(text, files={"p.csv": "name,availability\nx,99%"}).notes
    assert note.startswith("a and b: p.csv gives 1 option")
