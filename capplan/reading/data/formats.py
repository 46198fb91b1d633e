"""Telling by its content what a data file holds, and reading it."""

from capplan.errors import InputError
from capplan.reading.data import access_logs, streams
from capplan.reading.data.delimited import read_delimited
from capplan.reading.data.series import Export
from capplan.reading.data.tables import Layout, Table
from capplan.reading.files import File


def read_data(file: File, layout: Layout, sheet: str | None) -> Table | Export:
    """A table, or the series in a monitoring system's JSON."""
    streams.check_size(file)
    kind = streams.format_of(file)
    if kind == "workbook":
        from capplan.reading.data.workbooks import read_workbook

        return read_workbook(file, layout, sheet)
    if sheet is not None:
        raise InputError.at(file.name, 1, "the spec gives a `sheet`, but this is not a workbook. Remove `sheet`.")
    if kind == "json":
        return _read_reply(file, layout)
    if access_logs.is_access_log(file):
        return access_logs.read_access_log(file)
    return read_delimited(file, layout)


def _read_reply(file: File, layout: Layout) -> Export:
    from capplan.reading.data import cloudwatch, prometheus
    from capplan.reading.data.json_documents import read_documents

    documents = read_documents(file, prometheus.ARRAY_READERS | cloudwatch.ARRAY_READERS)
    for is_reply, export_of in (
        (prometheus.is_reply, prometheus.export_of),
        (cloudwatch.is_reply, cloudwatch.export_of),
    ):
        if all(map(is_reply, documents)):
            try:
                return export_of(documents, file.name)
            except InputError:
                raise
            except (LookupError, TypeError, AttributeError, ValueError):
                raise InputError.at(file.name, 1, "a series here is incomplete. Export the file again.") from None
    cause = "this JSON is not a reply of Prometheus or CloudWatch."
    raise InputError.at(file.name, 1, f"{cause} Export it as CSV. {layout.remedy}")
