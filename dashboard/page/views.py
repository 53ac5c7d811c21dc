"""The three views. Each turns the state into a subject, and owns the controls that only it has."""

from collections.abc import Callable
from dataclasses import dataclass, field

import panel as pn

from pdd_explorer.core import AttenuationLaw, Decomposition, Fit
from pdd_explorer.core.language.model import constant_in
from pdd_explorer.core.runs.table import Runs

from .. import jobs
from ..gallery import example_name, examples
from ..html import Html, button, select, tag
from ..scenario import Subject
from ..state import CONSTANTS, State, action
from ..uploads import LIMITS
from ..workers import MEGABYTE, Call, Job, Latest, Workers
from .components import Markup, Send

_PAUSE = 0.3
"""Seconds without a change before work starts."""


@dataclass
class Context:
    """What a view may use: `send` takes the browser's messages, and `wake` asks for a redraw."""

    state: State
    workers: Workers
    send: Send
    wake: Callable[[], None]
    notices: list[str] = field(default_factory=list)


class View:
    """`subject` is the last good one. `status` says why it is not the current one, if it is not."""

    subject: Subject | None = None
    status: Html | None = None
    panel: pn.viewable.Viewable | None = None

    def __init__(self, context: Context) -> None:
        self.context, self.state = context, context.state
        self.latest = Latest(context.workers, context.wake)

    def refresh(self, theme: str) -> None:
        """Catch up with the state."""

    def disabled(self) -> dict[str, str]:
        """The sliders with nothing to act on, each with the reason."""
        return {}

    def close(self) -> None:
        self.latest.drop()

    def _follow(self, job: Job) -> None:
        if job.done and job.error is None:
            self.subject, self.status = job.result, None
        else:
            self.status = status_of(job, kept=self.subject is not None)


def status_of(job: Job, kept: bool = False) -> Html:
    if job.error:
        return tag(
            "p.mistake", str(job.error), tag("small", "The last good result stays.") if kept else None, role="alert"
        )
    return tag("p.working", job.progress or "Working…", role="status")


def analysis(text: str) -> Call:
    return Call(jobs.analyse, (text.rstrip(),), shared=True)


class LawView(View):
    def refresh(self, theme: str) -> None:
        law = AttenuationLaw(self.state.N, self.state.p1, self.state.p2)
        if law != self.subject:  # The one in hand has its spectrum cached.
            self.subject = law


class GivenView(View):
    """A result that was computed in Python."""

    def __init__(self, context: Context, subject: Decomposition | Fit) -> None:
        super().__init__(context)
        self.subject = subject

    def disabled(self) -> dict[str, str]:
        return dict.fromkeys(CONSTANTS, "is fixed by the result")


class FunctionView(View):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.analysed = ""
        """The text that `subject` came from."""
        self._typed = False
        self._toolbar = Markup(context.send)
        self._editor = pn.widgets.CodeEditor(
            value=self.state.model,
            language="python",
            on_keyup=True,
            sizing_mode="stretch_both",
            margin=0,
            stylesheets=[_EDITOR_STYLE],
        )
        self._editor.param.watch(self._on_typing, "value")
        self.panel = pn.Column(self._toolbar, self._editor, sizing_mode="stretch_both", margin=0)

    def _on_typing(self, event: object) -> None:
        if self._editor.value != self.state.model:
            self._typed = True
            self.state.apply({"model": self._editor.value})
            self.context.wake()

    def refresh(self, theme: str) -> None:
        text = self.state.model
        job = self.latest.want(analysis(text), _PAUSE if self._typed else _PAUSE / 3)
        self._follow(job)
        self._typed, self.analysed = False, self.analysed if self.status else text
        error = job.error
        marks = [{"row": error.line - 1, "text": error.message, "type": "error"}] if error and error.line else []
        self._editor.param.update(value=text, annotations=marks, theme="one_dark" if theme == "dark" else "textmate")
        name = example_name(text)
        options = [("", "Your own")] * (name is None) + [(key, example.title) for key, example in examples().items()]
        lesson = examples()[name].lesson if name else "Declare inputs with ~ and end with the function of them."
        files = _file_button("Open", "model", ".pdd,.txt"), button("Save", action(save="model.pdd"))
        row = tag("div.row", select("Example", "example", options, name or ""), *files)
        self._toolbar.show(tag("div.source", row, tag("p.note", lesson)))

    def disabled(self) -> dict[str, str]:
        return {
            key: "is not set in the model" if constant_in(self.state.model, key) is None else "is out of range"
            for key in CONSTANTS
            if self.state.constant(key) is None
        }


_EDITOR_STYLE = """
.ace_editor { font-size: 14px; border-top: 1px solid var(--rule); background: var(--paper) !important; }
.ace_gutter { background: var(--page) !important; color: var(--faint) !important; }
"""


def _file_button(label: str, name: str, accept: str) -> Html:
    return tag("label.file", label, tag("input", type="file", name=name, accept=accept, data_limit=LIMITS[name]))


class DataView(View):
    """An upload is read and fitted for this visitor alone. Only the example is shared."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._reading = Latest(context.workers, context.wake)
        self._file: tuple[bytes | None, str] = None, "an example"
        self._runs: Runs | None = None
        self._name, self._is_example = "", True
        self.panel = self._form = Markup(context.send)

    def open(self, data: bytes, filename: str) -> None:
        self._file = data, filename

    def refresh(self, theme: str) -> None:
        limits = {"seconds": 600, "memory": 2048 * MEGABYTE}
        reading = self._reading.want(Call(jobs.read_runs, self._file, self._file[0] is None, **limits))
        if reading.result is not None and reading.result is not self._runs:
            self._adopt(reading.result)
        if runs := self._runs:
            output = self.state.output or runs.suggested_output
            ignored = [*runs.suggested_ignored] if self.state.ignore is None else self.state.ignore.split("\n")
            ignore = tuple(name for name in runs.names if name in ignored and name != output)
            call = Call(jobs.fit_runs, (runs, output, self.state.inputs, ignore), self._is_example, **limits)
            self._follow(self.latest.want(call, _PAUSE))
            self._form.show(self._controls(runs, output, ignore))
        if reading.result is None:
            self.status = status_of(reading, kept=self.subject is not None)

    def _adopt(self, runs: Runs) -> None:
        """Choices made for other columns are dropped."""
        named = {self.state.output, *(self.state.ignore or "").split("\n")} - {""}
        if not named <= set(runs.names) or (self._runs and self._runs.names != runs.names):
            self.state.param.update(output="", ignore=None)
            if self._runs is None:
                self.context.notices.append(
                    "A link holds no uploaded table, so this is the example. Open the file again."
                )
        self._runs, self._name, self._is_example = runs, self._file[1], self._file[0] is None

    def _controls(self, runs: Runs, output: str, ignore: tuple[str, ...]) -> Html:
        ticks = [
            tag(
                "label.tick",
                tag(
                    "input",
                    type="checkbox",
                    checked=name not in ignore,
                    data_action=action(ignore=_toggled(ignore, name)),
                ),
                name,
                title=runs.suggested_ignored.get(name),
            )
            for name in runs.names
            if name != output
        ]
        suggestions = "; ".join(f"{name} ({why})" for name, why in runs.suggested_ignored.items() if name in ignore)
        paste = tag("textarea", data_upload="runs", data_limit=LIMITS["runs"], rows=3, aria_label="Pasted cells")
        declared = tag(
            "textarea",
            self.state.inputs,
            name="inputs",
            rows=3,
            placeholder="load ~ normal(2, 0.3)",
            aria_label="Declared distributions",
            spellcheck="false",
        )
        design = button("Download a Sobol' design for the current PDD", action(save="design.csv"))
        opener = _file_button("Open or drop a CSV, TSV or xlsx", "runs", ".csv,.tsv,.txt,.dat,.xlsx")
        return tag(
            "div.source.drop",
            tag("div.row", opener, tag("span.note", f"{self._name}: {runs.rows:,} rows")),
            tag("div.row", select("Output", "output", [(name, name) for name in runs.names], output)),
            tag("div.picks", *ticks, role="group", aria_label="Input columns"),
            tag("p.note", f"Unticked: {suggestions}.") if suggestions else None,
            tag("details", tag("summary", "Paste cells"), paste),
            tag("details", tag("summary", "Declare distributions, or plan runs"), declared, design),
        )

    def disabled(self) -> dict[str, str]:
        return {"N": "is set by the table", "p1": "is only for the law", "p2": "is only for the law"}

    def close(self) -> None:
        super().close()
        self._reading.drop()


def _toggled(names: tuple[str, ...], name: str) -> str:
    return "\n".join(sorted({*names} ^ {name}))
