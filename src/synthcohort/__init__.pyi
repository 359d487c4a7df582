from .cohort.cohort import Cohort as Cohort
from .cohort.example import example_trial as example_trial
from .cohort.example_study import example_study as example_study
from .errors import InputError as InputError
from .evaluation.analyse import analyse as analyse
from .evaluation.audit import audit as audit
from .evaluation.report import evaluate as evaluate
from .generators.attention.multiplicity import subgroup_weights as subgroup_weights
from .generators.attention.sa import StochasticAttention as StochasticAttention
from .generators.attention.shaped import ShapedAttention as ShapedAttention
from .generators.base import Generator as Generator
from .generators.baselines.copula import LatentCopula as LatentCopula
from .generators.baselines.deep import CTGAN as CTGAN
from .generators.baselines.deep import TVAE as TVAE
from .generators.baselines.gmm import LatentMixture as LatentMixture
from .generators.baselines.kde import LatentKernelDensity as LatentKernelDensity
from .generators.baselines.knn import LatentInterpolation as LatentInterpolation
from .generators.baselines.mvn import LedoitWolfNormal as LedoitWolfNormal
from .generators.baselines.mvn import MultivariateNormal as MultivariateNormal
from .generators.pooled.copula import PooledCopula as PooledCopula
from .guess.describe import describe as describe
from .paper.coagulation.records import thrombin as thrombin
from .paper.cohort.cleaning import read_cohort as read_cohort
from .replicas.making import replica as replica
from .synthesis.generate import generate as generate
from .synthesis.synthesizer import Synthesizer as Synthesizer

__version__: str
