from evac_pyomo.errors import InputError
RISK_FACTORS = (1 / 3, 3.0)
def check_counts(storms, seed): pass
