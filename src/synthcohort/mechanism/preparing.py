"""A model's SBML, with the handles added by which a mechanism sets its values and gives its doses.

libRoadRunner follows SBML's meaning for what the document says, but not for every value that is set from outside: a
concentration does not follow its compartment's new size, and a jump triggers no event. So only new, plain parameters
are set from outside, and the document says what follows from them.
"""

from typing import Any

from synthcohort.mechanism.languages import from_the_extra
from synthcohort.mechanism.specification import Mechanism

NEVER = 1e300  # as the time of an event
_FIRST_WITH_INITIAL_ASSIGNMENTS = (2, 2)  # SBML's level and version


def handle(purpose: str, quantity: str) -> str:
    """The id of an added parameter.

    | Purpose | The parameter holds |
    |---|---|
    | initial | The quantity's initial value |
    | rate | The amount that flows into it in a unit of time |
    | add, set | The amount that an event adds to it, or the value that an event gives it |
    | add_at, set_at | The time of that event |
    """
    return f"synthcohort_{purpose}_{quantity}"


class _Editor:
    def __init__(self, sbml: str) -> None:
        self.library = from_the_extra("libsbml")
        self.document = self.library.readSBMLFromString(sbml)
        if (self.document.getLevel(), self.document.getVersion()) < _FIRST_WITH_INITIAL_ASSIGNMENTS:
            self.document.setLevelAndVersion(*_FIRST_WITH_INITIAL_ASSIGNMENTS, False)
        self.model = self.document.getModel()

    def _math(self, formula: str) -> Any:
        """With the model at hand, so that a quantity named `pi` or `time` is not taken for the constant."""
        return self.library.parseL3FormulaWithModel(formula, self.model)

    def _parameter(self, purpose: str, quantity: str, value: float) -> str:
        parameter = self.model.createParameter()
        parameter.setId(handle(purpose, quantity))
        parameter.setValue(value)
        parameter.setConstant(False)
        return str(parameter.getId())

    def _assign_at_start(self, quantity: str, formula: str) -> None:
        self.model.removeInitialAssignment(quantity)
        assignment = self.model.createInitialAssignment()
        assignment.setSymbol(quantity)
        assignment.setMath(self._math(formula))

    def _in_own_unit(self, amount: str, quantity: str) -> str:
        """A formula for an amount, as a concentration if that is what the quantity's symbol means."""
        species = self.model.getSpecies(quantity)
        if species is None or species.getHasOnlySubstanceUnits():
            return amount
        has_size = self.model.getCompartment(species.getCompartment()).getSpatialDimensionsAsDouble() != 0
        return f"{amount} / {species.getCompartment()}" if has_size else amount

    def keep_initial_values(self) -> None:
        """Each species starts with its stated concentration or amount, whatever size its compartment is given."""
        for species in self.model.getListOfSpecies():
            name = species.getId()
            if self.model.getInitialAssignment(name) or self.model.getAssignmentRule(name):
                continue
            if species.isSetInitialConcentration():
                size = f" * {species.getCompartment()}" if species.getHasOnlySubstanceUnits() else ""
                self._assign_at_start(name, f"{species.getInitialConcentration()!r}{size}")
            elif species.isSetInitialAmount():
                self._assign_at_start(name, self._in_own_unit(repr(species.getInitialAmount()), name))

    def let_be_started(self, quantity: str) -> None:
        self._assign_at_start(quantity, self._parameter("initial", quantity, 1.0))

    def let_be_infused(self, quantity: str) -> None:
        rate = self._parameter("rate", quantity, 0.0)
        species, rule = self.model.getSpecies(quantity), self.model.getRateRule(quantity)
        self.model.getElementBySId(quantity).setConstant(False)
        if species is not None and rule is None and not species.getBoundaryCondition():
            reaction = self.model.createReaction()
            reaction.setId(handle("infusion", quantity))
            reaction.setReversible(False)
            reaction.setFast(False)
            reaction.addProduct(species, 1.0)
            reaction.createKineticLaw().setMath(self._math(rate))
            return
        total = self._math(f"0 + {self._in_own_unit(rate, quantity)}")
        if rule is None:
            rule = self.model.createRateRule()
            rule.setVariable(quantity)
        else:
            total.replaceChild(0, rule.getMath().deepCopy())
        rule.setMath(total)

    def let_jump(self, purpose: str, quantity: str) -> None:
        """By an event of its own, after which the solver tests the triggers of the model's events."""
        value, moment = self._parameter(purpose, quantity, 0.0), self._parameter(f"{purpose}_at", quantity, NEVER)
        self.model.getElementBySId(quantity).setConstant(False)
        event = self.model.createEvent()
        event.setId(handle(f"{purpose}_event", quantity))
        event.setUseValuesFromTriggerTime(True)
        trigger = event.createTrigger()
        trigger.setInitialValue(True)
        trigger.setPersistent(True)
        trigger.setMath(self.library.parseL3Formula(f"time >= {moment}"))
        assignment = event.createEventAssignment()
        assignment.setVariable(quantity)
        formula = value if purpose == "set" else f"{quantity} + {self._in_own_unit(value, quantity)}"
        assignment.setMath(self._math(formula))


def infused_quantities(mechanism: Mechanism) -> list[str]:
    return list(dict.fromkeys(route.amount.quantity for route in mechanism.doses if route.rate or route.duration))


def prepared(sbml: str, mechanism: Mechanism) -> str:
    """`sbml` is the mechanism's model, which has every quantity that it names."""
    editor = _Editor(sbml)
    editor.keep_initial_values()
    for quantity in (*(own.quantity for own in mechanism.inputs), *mechanism.estimate):
        editor.let_be_started(quantity)
    for quantity in infused_quantities(mechanism):
        editor.let_be_infused(quantity)
    if mechanism.time and editor.model.getNumEvents():
        for quantity in dict.fromkeys(route.amount.quantity for route in mechanism.doses):
            editor.let_jump("add", quantity)
        for own in mechanism.inputs:
            editor.let_jump("set", own.quantity)
    return str(editor.library.writeSBMLToString(editor.document))
