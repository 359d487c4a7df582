"""A `Model` to the content of a saved file, and back."""

from synthcohort.cohort.subgroups import read_conditions
from synthcohort.generators.pooled.copula import PooledCopula
from synthcohort.storage import PathLike
from synthcohort.streams import as_stream
from synthcohort.synthesis.model import Model
from synthcohort.synthesis.routes import DirectRoute
from synthcohort.synthesis.saved import file
from synthcohort.synthesis.saved.content import Saved, SavedSettings
from synthcohort.synthesis.saved.damage import blamed_on


def save_model(model: Model, path: PathLike, *, privacy: float, keep_gaps: bool) -> None:
    """`privacy` and `keep_gaps` are stored as a record of how the model was fitted. No draw reads them."""
    route = model.route
    assert isinstance(route, DirectRoute)
    assert isinstance(route.generator, PooledCopula)
    settings = SavedSettings(
        where=tuple(condition.text for condition in read_conditions(model.form, model.where)),
        share=float(model.share),
        privacy=float(privacy),
        keep_gaps=bool(keep_gaps),
        long=bool(model.long),
        moves_near_values=model.moves_near_values,
    )
    saved = Saved(
        description=model.description.to_share() if model.description else None,
        settings=settings,
        encoding=route.encoding,
        generator=route.generator.state_,
        gaps=model.missingness,
        linked=model.events,
        clusters=model.clusters,
        calibration=route.calibration,
        support=model.support,
        input_format=model.input_format,
    )
    file.save(saved, path)


def load_model(path: PathLike) -> tuple[Model, SavedSettings]:
    """The model in a file of this release or an earlier one, and the settings that it was saved with."""
    saved = file.load(path)
    settings = saved.settings
    model = Model(
        route=DirectRoute(PooledCopula.from_state(saved.generator), saved.encoding, saved.calibration),
        form=saved.encoding.form,
        description=file.description_of(saved, path),
        missingness=saved.gaps,
        clusters=saved.clusters,
        events=saved.linked,
        support=saved.support,
        input_format=saved.input_format,
        where=settings.where,
        share=settings.share,
        long=settings.long,
        moves_near_values=settings.moves_near_values,
        file=path,
    )
    with blamed_on(path):  # damage that the schema cannot see shows in a draw
        model.route.draw(1, as_stream(0))
    if model.events:
        model.tables(1, as_stream(0))
    return model, settings
