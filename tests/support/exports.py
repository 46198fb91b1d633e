"""Small exports, and what capplan makes of them."""

import io
import json
from datetime import datetime, timedelta

import openpyxl
import pytest

import capplan

START = datetime(2026, 3, 2)
EPOCH = 1772409600  # the same moment
RATES = [400, 500, 1500, 800]


def stamps(count=4, minutes=5, start=START, form="%Y-%m-%d %H:%M:%S"):
    return [(start + timedelta(minutes=minutes * step)).strftime(form) for step in range(count)]


def table(header, *columns, times=None, separator=","):
    rows = zip(times or stamps(len(columns[0])), *columns, strict=True)
    return "\n".join([header, *(separator.join(map(str, row)) for row in rows)]) + "\n"


def prometheus(*series, **more):
    """Each series is its labels, its values, and perhaps the seconds by which it starts late."""
    result = [
        {"metric": labels, "values": [[EPOCH + sum(late) + 300 * step, str(v)] for step, v in enumerate(values)]}
        for labels, values, *late in series
    ]
    return json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}, **more})


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def loaded(content, keys=""):
    text = f"demand: {{file: export, {keys}}}\ntiers: {{web: {{availability: 99%, cost: 1, throughput: 500}}}}"
    return capplan.loads(text, files={"export": content})


def loads_of(spec):
    """Per second, in order."""
    return pytest.approx((spec.trace.loads * float(spec.trace.unit)).tolist(), rel=1e-12)


def refusal(content, keys=""):
    with pytest.raises(capplan.InputError) as error:
        loaded(content, keys)
    return str(error.value)
