"""The augmented Lagrangian's batteries accept right programs, and explain each typical bug."""

import numpy as np
import pytest

import talweg as tw
from talweg import verify
from talweg.verify import batteries
from talweg.verify.batteries.multipliers import LOOP_CASES, Settings

#: A student's two programs. A bug is a replacement in this text.
PROGRAMS = """
def augmented_cost(f, c, lam, mu):
    def fun(x):
        return f.fun(x) + lam @ c.fun(x) + mu / 2 * norm(c.fun(x)) ** 2
    def jac(x):
        return f.jac(x) + c.jac(x).T @ (lam + mu * c.fun(x))
    def hess(x):
        weights = lam + mu * c.fun(x)
        bend = sum(w * H for w, H in zip(weights, c.hess(x)))
        return f.hess(x) + bend + mu * c.jac(x).T @ c.jac(x)
    return fun, jac, hess

def augmented_lagrangian(f, c, x0, lam0, minimise, mu0, tau, max_iter, tol_abs, tol_rel):
    def slope(x, lam):
        return norm(f.jac(x) + c.jac(x).T @ lam)
    x, lam, mu, eps, eta = x0, lam0, mu0, 1 / mu0, 0.1258925 / mu0**0.1
    xs, lams, mus = [x], [lam], [mu]
    while True:
        stationary = slope(x, lam) <= max(tol_rel * slope(x0, lam0), tol_abs)
        feasible = norm(c.fun(x)) <= max(tol_rel * norm(c.fun(x0)), tol_abs)
        if stationary and feasible:
            return xs, lams, mus, 0
        if len(xs) > max_iter:
            return xs, lams, mus, 3
        x = minimise(*augmented_cost(f, c, lam, mu), x, eps)
        if norm(c.fun(x)) <= eta:
            lam = lam + mu * c.fun(x)
            eps, eta = eps / mu, eta / mu**0.9
        else:
            mu = tau * mu
            eps, eta = 1 / mu0 / mu, 0.1258925 / mu**0.1
        xs, lams, mus = [*xs, x], [*lams, lam], [*mus, mu]
"""

BUGS = {
    "augmented_cost": [
        ("mu / 2 *", "mu *", "λ = 0.*le lagrangien augmenté"),
        ("+ lam @", "- lam @", "λ ≠ 0.*le lagrangien augmenté"),
        ("norm(c.fun(x)) ** 2", "c.fun(x).sum() ** 2", "deux contraintes"),
        ("(lam + mu * c.fun(x))", "lam", "le gradient"),
        ("+ bend", "", "courbe, point admissible.*la hessienne"),
        ("weights = lam + mu * c.fun(x)", "weights = lam", "non admissible.*la hessienne"),
        ("c.jac(x).T @ c.jac(x)", "c.jac(x) @ c.jac(x).T", "affine.*la hessienne"),
        ("return fun, jac, hess", "return fun", "trois fonctions"),
    ],
    "augmented_lagrangian": [
        ("lam = lam + mu", "lam = lam - mu", "itération 1.*λ doit devenir"),
        ("lam = lam + mu", "lam += mu", "modifie un de ses arguments"),
        ("mu = tau * mu", "mu = 2 * mu", "autres réglages.*multiplié par τ"),
        ("mu = tau * mu", "lam, mu = lam + mu * c.fun(x), tau * mu", "trop faible.*λ doit rester"),
        ("<= eta:", "> eta:", "itération 1.*μ doit rester"),
        ("eta / mu**0.9", "eta", "μ doit être multiplié"),
        ("0.1258925 / mu**0.1", "eta / mu**0.1", "μ doit rester"),
        ("0.1258925 / mu0**0.1", "0.1", "au-dessus de η₀"),
        ("0.1258925 / mu0**0.1", "1 / mu0", "η₀"),
        ("tol_rel * norm(c.fun(x0))", "tol_rel * slope(x0, lam0)", "deux seuils relatifs"),
        ("eps / mu,", "eps,", "itération 2, la tolérance"),
        ("1 / mu0 / mu", "1 / mu", "trop faible.*la tolérance"),
        ("x, eps)", "x, tol_abs)", "itération 1, la tolérance"),
        ("x, eps)", "x0, eps)", "partir de l'itéré courant"),
        ("cost(f, c, lam, mu), x", "cost(f, c, lam0, mu), x", "itération 2, dans le sous-problème"),
        ("cost(f, c, lam, mu), x", "cost(f, c, lam, mu0), x", "trop faible.*sous-problème"),
        ("x, eps)", "x, eps) * 1.001", "ce que renvoie minimise"),
        ("minimise(*augmented_cost(f, c, lam, mu), x, eps)", "x / 2", "confié à minimise"),
        ("stationary and feasible", "stationary", "la contrainte n'y est pas respectée"),
        ("stationary and feasible", "feasible", "gradient du lagrangien.*non stationnaire"),
        ("slope(x, lam) <=", "slope(x, 0 * lam) <=", "fallait s'arrêter.*drapeau 0"),
        ("slope(x, lam) <=", "slope(x, lam + mu * c.fun(x)) <=", "fallait s'arrêter"),
        ("if stationary", "if len(xs) > 1 and stationary", "départ à la solution"),
        ("if stationary", "if len(xs) <= max_iter and stationary", "a la priorité"),
        ("tol_rel * slope(x0, lam0)", "0", "relative sur le gradient"),
        ("tol_rel * norm(c.fun(x0))", "0", "relative sur la contrainte"),
        ("len(xs) > max_iter", "len(xs) >= max_iter", "drapeau 3.*max_iter vaut 2"),
        ("len(xs) > max_iter", "len(xs) > max_iter + 1", "fallait s'arrêter.*drapeau 3"),
        ("len(xs) > max_iter", "False", "ne s'arrête pas"),
        ("> max_iter:", "> max_iter or xs[1:] and (x == xs[-2]).all():", "x stagne"),
        ("mus, 3", "mus, 1", "0 ou 3"),
        ("xs, lams, mus, 0", "x, lam, mu, 0", "liste des itérés"),
        ("xs, lams, mus, 0", "xs, lams, mus", "4 valeurs"),
        ("[*mus, mu]", "mus", "un nombre par élément"),
        ("[x], [lam], [mu]", "[x], [0 * lam], [mu]", "doivent commencer"),
    ],
}


def written(name, right="", wrong=""):
    assert right in PROGRAMS
    scope = {"norm": np.linalg.norm}
    exec(PROGRAMS.replace(right, wrong), scope)
    return scope[name]


def newton(fun, jac, hess, x, tol):
    return tw.newton(fun, x, jac=jac, hess=hess, tol_abs=max(tol, 1e-11)).x


@pytest.mark.parametrize("name", BUGS)
def test_a_right_program_passes(name):
    assert getattr(batteries, name)(written(name)) is None


@pytest.mark.parametrize(
    ("name", "right", "wrong", "report"), [(name, *bug) for name in BUGS for bug in BUGS[name]]
)
def test_a_bug_is_named(name, right, wrong, report):
    with pytest.raises(verify.WrongAnswer, match=report):
        getattr(batteries, name)(written(name, right, wrong))


def test_a_study_is_judged_with_its_own_settings():
    f, c, x0, *_ = LOOP_CASES["pénalité d'abord trop faible"]
    study, method = {"A": (f, c, x0)}, written("augmented_lagrangian")
    runs = {"A": method(f, c, np.array(x0, float), np.zeros(1), newton, **vars(Settings(tau=5)))}
    batteries.augmented_lagrangian_runs(runs, study, tau=5)
    with pytest.raises(verify.WrongAnswer, match="essai A.*multiplié par τ"):
        batteries.augmented_lagrangian_runs(runs, study)
    with pytest.raises(verify.WrongAnswer, match="essai A.*manque"):
        batteries.augmented_lagrangian_runs({}, study)


def test_the_package_follows_the_same_rules():
    f, c, x0, *_ = LOOP_CASES["pénalité d'abord trop faible"]
    derivatives = {"jac": f.jac, "hess": f.hess, "eq_jac": c.jac}
    history = tw.augmented_lagrangian(
        f.fun, x0, eq=c.fun, rescale=False, max_iter=6, **derivatives
    ).history
    run = history.x, history["lam"], history["mu"], 3
    assert batteries.augmented_lagrangian_runs({0: run}, {0: (f, c, x0)}, max_iter=6) is None
