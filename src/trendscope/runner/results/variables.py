"""How a result's variables are declared, and those that several families share."""

from typing import Literal, NamedTuple

from trendscope.noise.autoregression import AR


class Variable(NamedTuple):
    """The declaration of one variable of a result."""

    long_name: str
    dims: tuple[str, ...] = ()  # for one record: the runner appends the dimensions of a batch
    #: A "data" variable gets the data's unit. A "time" is a sample's index, converted to its time.
    #: An "effect" has the data's unit unless it is a logarithm, and a "rate" is an effect per year.
    kind: Literal["number", "data", "effect", "rate", "time"] = "number"


#: The prefix of the variables that make up the table of findings in a compact result.
FINDING = "finding_"

#: The prefix of the variables of a second test, which is made where the first's assumptions fail.
SECOND = "second_"

VERDICT = {
    "statistic": Variable("test statistic"),
    "p_value": Variable("p-value"),
    "reject": Variable("whether the hypothesis of no change is rejected"),
    "critical_value": Variable("critical value"),
    "critical_low": Variable("lower end of the critical value's 95% Monte Carlo interval"),
    "critical_high": Variable("upper end of the critical value's 95% Monte Carlo interval"),
    "draws": Variable("number of null draws used"),
}
FIRST_SHOWN = Variable(
    "when the first finding ends or the first break lies: a year with its fraction, or a plain time"
)
NOISE = {
    "order": Variable("order of the autoregressive noise model"),
    "ar": Variable("autoregressive coefficients", ("lag",)),
    "innovation_variance": Variable("variance of the noise's innovations"),
    "lrv": Variable("long-run variance of the noise"),
}


def interval_variables(*dims: str) -> dict[str, Variable]:
    """Declare the variables that a multiscale test has for each interval."""
    long_names = {
        "value": "standardised local statistic",
        "corrected": "its size, less the correction for scale",
        "tested": "whether the interval had enough observations",
        "direction": "sign of the statistic where it is significant, and otherwise 0",
        "minimal": "whether this is a finding that holds no other of its direction",
        "interval_p_value": "p-value, adjusted for all the intervals searched",
        "borderline": "whether it lies within the critical value's Monte Carlo interval",
    }
    return {name: Variable(text, dims) for name, text in long_names.items()}


def ar_outcome(model: AR) -> dict[str, object]:
    """Return the values of the `NOISE` variables for an autoregressive model."""
    return {
        "order": model.order,
        "ar": model.coefficients,
        "innovation_variance": model.variance,
        "lrv": model.long_run_variance,
    }


def detectable_variable(change: str, *dims: str) -> dict[str, Variable]:
    """Declare `detectable`: the size of `change` for which the test has 80% power."""
    return {"detectable": Variable(f"the {change} for which the test has 80% power", dims)}
