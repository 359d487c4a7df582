"""Drawing one figure of the catalogue, in each format."""

from synthcohort.paper.workflow.functions import function
from synthcohort.paper.workflow.labels import read_labelled
from synthcohort.paper.workflow.origin import Origin
from synthcohort.paper.workflow.own_process import Job
from synthcohort.presentation import style
from synthcohort.storage import atomic


def write_figure(job: Job) -> None:
    mark = Origin.load(job.input.origin).mark
    tables = [read_labelled(path, job.params.labels, job.params.settings) for path in job.input.tables]
    with style.context():
        figure = function(job.params.function)(*tables, **job.params.options)
        for kind, path in job.output.items():
            with atomic(path) as scratch:
                style.save(figure, scratch, kind, mark)
