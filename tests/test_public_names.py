"""People's scripts are written against these names. Add to the lists freely, and never take from them."""

import importlib

import pytest

PUBLIC = {
    "hsm": """
        Backtest Comparison DataError Fit Fleet Forecast Hazard HsmError HsmWarning InverseGaussian ModelError Step
        Threshold assume backtest compare fit inference load log_likelihood models read_fleet report simulate
        state_space HittingTimes LearnedLevel Reliability Tracking gamma_risk hitting_times learn_threshold reliability
        synthetic track maintenance DataReport inspect Monitor
    """,
    "hsm.models": """
        LinearSystem hidden_gamma inverse_gaussian learned_path linear_gaussian multi_sensor weibull wiener DriftSystem
        adaptive_gamma from_drift hybrid kalman_ensemble linear_hazard local_trend trajectory_library trend
    """,
    "hsm.inference": "ExtendedKalmanFilter GridFilter KalmanFilter ParticleFilter ProbitKalmanFilter marginalised",
    "hsm.report": """
        plot_backtest plot_comparison plot_risk plot_unit write_report plot_burndown plot_fan plot_likelihood_profile
        plot_parameter_history plot_costs plot_trade_off write_policy_report plot_check plot_lives plot_paths
        plot_posteriors plot_prior_and_posterior plot_ranks plot_trace
    """,
    "hsm.maintenance": """
        POLICIES Costs Inspector Lifetimes Policy Study WarningAgents compare_policies decide evaluate load_policy
        load_warnings train train_warnings
    """,
    "hsm.synthetic": "Simulated creep faulty_wear hazard_wear oil random_damage sigmoid_wear",
}


@pytest.mark.parametrize(("package", "names"), PUBLIC.items(), ids=PUBLIC)
def test_every_public_name_still_exists(package, names):
    module = importlib.import_module(package)
    assert [name for name in names.split() if not hasattr(module, name)] == []
    assert set(names.split()) <= set(module.__all__)
