from .comparison import plot_comparison
from .dynamics import plot_bifurcations, plot_lyapunov, plot_orbits, plot_steady_fronts
from .figures import plot_figure
from .films import plot_forecast, plot_kymograph, plot_measured_dispersion
from .fronts import plot_curve, plot_front, plot_power_spectrum
from .inverse import plot_loop_design, plot_model_fit
from .measured import plot_curvature, plot_eikonal_fit, plot_speed_fit, plot_wave_maps
from .movie import write_movie
from .parameters import plot_branch, plot_stability_map
from .runs import plot_run, plot_sweep
from .tissue import plot_activation
from .trains import plot_spiral, plot_trains
from .waves import plot_dispersion, plot_invasion, plot_speed_law, plot_wave

__all__ = [
    "plot_activation",
    "plot_bifurcations",
    "plot_branch",
    "plot_comparison",
    "plot_curvature",
    "plot_curve",
    "plot_dispersion",
    "plot_eikonal_fit",
    "plot_figure",
    "plot_forecast",
    "plot_front",
    "plot_invasion",
    "plot_kymograph",
    "plot_loop_design",
    "plot_lyapunov",
    "plot_measured_dispersion",
    "plot_model_fit",
    "plot_orbits",
    "plot_power_spectrum",
    "plot_run",
    "plot_speed_fit",
    "plot_speed_law",
    "plot_spiral",
    "plot_stability_map",
    "plot_steady_fronts",
    "plot_sweep",
    "plot_trains",
    "plot_wave",
    "plot_wave_maps",
    "write_movie",
]
