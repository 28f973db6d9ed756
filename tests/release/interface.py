"""All that release 0.1.0 offers. Nothing is ever taken out of these lists."""

_STUDY = "--gap --backend --workers --address --plot --out --json"

FLAGS = {
    "": "--version",
    "example": "--days --scenarios --units --json",
    "check": "--json",
    "solve": """--method --gap --out --json --backend --address --workers --patience
        --max-iterations --time-limit --checkpoint --resume --published --step --shrink --min-step
        --deadband --rho --rho-shared --relaxation --residual-tolerance""",
    "audit": "--tolerance --strict --json",
    "dispatch": "--out --scenario --storage --unit --day --json",
    "export": "--out --json",
    "report": "--out --case --json",
    "compare": f"{_STUDY} --methods --published --max-iterations --time-limit",
    "study resolution": _STUDY,
    "study horizon": _STUDY,
    "study stacking": _STUDY,
    "study scenarios": f"{_STUDY} --counts --fresh",
    "study arbitrage": f"{_STUDY} --node --summer",
    "study real-time": f"{_STUDY} --prices --column --error --full-error-h --seed",
    "study pay-for-performance": f"{_STUDY} --score",
    "study finance": f"{_STUDY} --sizes --size --workbook",
}

KEYS = {
    "": "version",
    "horizon": "start days timezone interval_minutes",
    "model": "soc_check losses",
    "energy": "price impact",
    "regulation": """price mileage_price mileage_ratio signal min_score score_scales settle_energy
        price_up price_down mileage_price_up mileage_price_down impact""",
    "reserve": "price deployed duration_h impact",
    "capacity": "price period hours duration_h hold_h deployed impact",
    "storage": """name power_mw charge_mw discharge_mw energy_mwh min_energy_mwh charge_efficiency
        discharge_efficiency retention_per_hour wear_cost initial_soc final_soc capacity_mw site""",
    "site": "min_mw max_mw penalty",
    "scenarios": """count seed method vary probabilities error full_error_h autocorrelation
        history_start history_days patterns days_per_pattern""",
    "finance": """fixed_cost cost_per_mw cost_per_mwh upkeep_per_mw_year replacement_cost_per_mwh
        replacement_years disposal_cost_per_mwh wear_is_cash life_years discount_rate
        reinvestment_rate revenue_growth cost_growth down_payment finance_rate""",
    # Any series takes these.
    "price": """file column sheet variable where divide_by scale time timezone stamp dayfirst
        decimal start step_s repeat gaps""",
}

_RUN = "case gap backend workers address"

ARGUMENTS = {
    "load_case": "path",
    "load_result": "path",
    "solve": f"""{_RUN} method max_iterations time_limit checkpoint resume published patience
        progress step shrink min_step deadband rho rho_shared relaxation residual_tolerance""",
    "dispatch": "case result scenario storage day",
    "write_report": "result path case",
    "audit": "case dataset frames tolerance strict",
    "Case": "horizon model energy regulation reserve capacity storage scenarios finance",
    "series": "key scenario",
    "day": "day scenario",
    "select": "scenarios days",
    "save": "path",
    "plot": "path",
    "Stage": "model start end shared",
    "Chain": "stage periods scenarios initial final seasons",
    "from_case": "case extend",
    "compare": f"{_RUN} methods published max_iterations time_limit progress",
    "resolution": f"{_RUN} progress",
    "horizon": f"{_RUN} progress",
    "stacking": f"{_RUN} progress",
    "scenarios": f"{_RUN} counts fresh progress",
    "arbitrage": f"{_RUN} nodes summer",
    "real_time": f"{_RUN} prices errors full_error_h seed progress",
    "pay_for_performance": f"{_RUN} score",
    "finance": f"{_RUN} sizes workbook progress",
}

MEMBERS = {
    "Case": """series day scenario_names probabilities warnings resolved fingerprint replace select
        mean storage""",
    "Result": "objective bound gap status message method iterations seconds dataset save",
    "Study": "table tables summary notes plot to_dict",
    "Audit": """passed violations checks profit reported_profit revenue_usd cost_usd excursions
        net_power to_dict""",
    "Check": "name kind passed amount units relative scenario storage time",
    "Excursions": "hours worst_mwh scenario time",
    "NetPower": "final_drift_mwh worst_drift_mwh hours_at_limit unabsorbed_mwh undelivered_mwh",
    "Chain": "stage from_case",
    "Stage": "model start end shared",
}

NAMES = {
    "decomp": """Case Chain DecompError InputError Result Stage compare dispatch load_case
        load_result solve write_report""",
    "decomp.studies": """Study arbitrage compare finance horizon pay_for_performance real_time
        resolution scenarios stacking""",
    "decomp.audit": "Audit Check Excursions NetPower audit",
}
