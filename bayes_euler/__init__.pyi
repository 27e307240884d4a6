from . import recipes as recipes
from .checks.record import Check as Check
from .data.panel import Panel as Panel
from .data.panel import read_panel as read_panel
from .errors import InputError as InputError
from .errors import ModelWarning as ModelWarning
from .errors import PriorWarning as PriorWarning
from .examples import example as example
from .examples import model_files as model_files
from .export.sources import published as published
from .export.tables import read_estimates as read_estimates
from .export.translate import dsge_priors as dsge_priors
from .export.translate import pool as pool
from .modelfile import from_file as from_file
from .modelfile import load as load
from .models.budgeting import Budgeting as Budgeting
from .models.budgeting.results import BudgetingFit as BudgetingFit
from .models.budgeting.simulate import simulate_budgeting as simulate_budgeting
from .models.couples import Couples as Couples
from .models.couples.results import CouplesFit as CouplesFit
from .models.couples.simulate import simulate_couples as simulate_couples
from .models.custom.moments import Moments as Moments
from .models.custom.simulated import Simulated as Simulated
from .models.euler import Euler as Euler
from .models.euler.results import EulerFit as EulerFit
from .models.euler.results.habit_tests import habit_priors as habit_priors
from .models.euler.simulate import simulate_euler as simulate_euler
from .models.euler.simulate.kln import simulate_kln as simulate_kln
from .models.frisch import Frisch as Frisch
from .models.frisch.results import FrischFit as FrischFit
from .models.frisch.simulate import simulate_frisch as simulate_frisch
from .models.loglinear import LogLinear as LogLinear
from .models.loglinear.results import LogLinearFit as LogLinearFit
from .models.loglinear.simulate import simulate_loglinear as simulate_loglinear
from .models.paycycle import PayCycle as PayCycle
from .models.paycycle.data.recipes import disposable_income as disposable_income
from .models.paycycle.data.recipes import week_of_cycle as week_of_cycle
from .models.paycycle.kernels.solver import solve_paycycle as solve_paycycle
from .models.paycycle.results import PayCycleFit as PayCycleFit
from .models.paycycle.results.regressions import (
    compare_growth_variances as compare_growth_variances,
)
from .models.paycycle.results.regressions import week_effects as week_effects
from .models.paycycle.simulate import simulate_paycycle as simulate_paycycle
from .models.smoothing import Smoothing as Smoothing
from .models.smoothing.results import SmoothingFit as SmoothingFit
from .models.smoothing.simulate import simulate_smoothing as simulate_smoothing
from .models.stone_geary import StoneGeary as StoneGeary
from .models.stone_geary.results import StoneGearyFit as StoneGearyFit
from .models.stone_geary.simulate import simulate_stone_geary as simulate_stone_geary
from .priors import Prior as Prior
from .results.fit import Fit as Fit
from .studies.calibration import calibrate as calibrate
from .studies.comparison import compare_likelihoods as compare_likelihoods
from .studies.sweeps import sweep as sweep

__version__: str
