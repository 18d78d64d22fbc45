"""Each kind is a function that draws a `Case`."""

from .dephasing import combs, echoes, long_times, peaks, tiny_damping
from .driven import gated_cumulants, gated_means, gated_noise, multi_time, pulses, timed_jumps
from .stationary import faint_spectra, steady_states
from .stiff import frequency_ratios, stiff_rates
from .strong import strong_modes
from .transport import free_leads, heat, interacting_leads, steady_leads

KINDS = {
    kind.__name__: kind
    for kind in (
        pulses,
        gated_noise,
        gated_means,
        gated_cumulants,
        combs,
        echoes,
        peaks,
        long_times,
        stiff_rates,
        frequency_ratios,
        tiny_damping,
        steady_states,
        faint_spectra,
        strong_modes,
        timed_jumps,
        multi_time,
        free_leads,
        steady_leads,
        interacting_leads,
        heat,
    )
}
