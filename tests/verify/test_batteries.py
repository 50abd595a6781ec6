"""The batteries accept right programs, and name the case that each typical bug fails."""

from functools import partial

import numpy as np
import pytest

import talweg as tw
from talweg import problems, verify
from talweg.verify import batteries
from talweg.verify.batteries import loops, steps, stopping

#: A student's four programs. A bug is a replacement in this text.
PROGRAMS = """
def cauchy_step(g, H, radius):
    if not g.any():
        return np.zeros_like(g)
    a, limit = g @ H @ g, radius / norm(g)
    t = min(g @ g / a, limit) if a > 0 else limit
    return -t * g

def truncated_cg(g, H, radius, max_iter, tol_abs, tol_rel):
    s, r, p = np.zeros_like(g), g, -g
    for j in range(max_iter):
        if norm(r) <= max(tol_rel * norm(g), tol_abs):
            break
        Hp = H @ p
        kappa = p @ Hp
        roots = np.roots([p @ p, 2 * s @ p, s @ s - radius**2])
        if kappa <= 0:
            return min((s + t * p for t in roots), key=lambda e: g @ e + e @ H @ e / 2)
        alpha = r @ r / kappa
        if norm(s + alpha * p) >= radius:
            return s + max(roots) * p
        s = s + alpha * p
        r, old = r + alpha * Hp, r
        p = -r + (r @ r) / (old @ old) * p
    return s

def stop(f, xs, moved, max_iter, tol_abs, tol_rel, epsilon):
    new, old = xs[-1], xs[-1 - moved]
    tests = [
        norm(f.jac(new)) <= max(tol_rel * norm(f.jac(xs[0])), tol_abs),
        moved and norm(new - old) <= epsilon * max(tol_rel * norm(old), tol_abs),
        moved
        and abs(f.fun(new) - f.fun(old)) <= epsilon * max(tol_rel * abs(f.fun(old)), tol_abs),
        len(xs) - 1 == max_iter,
    ]
    return next((flag for flag in (0, 1, 2, 3) if tests[flag]), None)

def newton(f, x0, **limits):
    x = x0
    xs = [x]
    while (flag := stop(f, xs, len(xs) > 1, **limits)) is None:
        try:
            d = np.linalg.solve(f.hess(x), -f.jac(x))
        except np.linalg.LinAlgError:
            return xs, 4
        x = x + d
        xs.append(x)
    return xs, flag

def trust_region(f, x0, step, radius, max_radius, gamma1, gamma2, eta1, eta2, **limits):
    x, xs, radii, accepted = x0, [x0], [radius], False
    while (flag := stop(f, xs, int(accepted), **limits)) is None:
        g, H = f.jac(x), f.hess(x)
        s = step(g, H, radius)
        rho = (f.fun(x) - f.fun(x + s)) / -(g @ s + s @ H @ s / 2)
        accepted = rho >= eta1
        if accepted:
            x = x + s
        if rho >= eta2:
            radius = min(gamma2 * radius, max_radius)
        elif not accepted:
            radius = gamma1 * radius
        xs, radii = [*xs, x], [*radii, radius]
    return xs, radii, flag
"""

STOPPING_BUGS = [
    ("(0, 1, 2, 3)", "(3, 0, 1, 2)", "priorité du drapeau 0.*a la priorité"),
    ("(0, 1, 2, 3)", "(1, 0, 2, 3)", "priorité du drapeau 0.*a la priorité"),
    ("(0, 1, 2, 3)", "(0, 2, 1, 3)", "priorité du drapeau 1.*a la priorité"),
    ("(0, 1, 2, 3)", "(0, 1, 3, 2)", "priorité du drapeau 2.*a la priorité"),
    ("(0, 1, 2, 3)", "(0, 1, 2)", "drapeau 3"),
    ("len(xs) - 1 ==", "len(xs) ==", "drapeau 3.*pas vérifié"),
    ("norm(f.jac(new)) <=", "len(xs) > 1 and norm(f.jac(new)) <=", "gradient nul au départ"),
    ("f.jac(xs[0])", "f.jac(old)", "drapeau 0, tolérance relative.*fallait s'arrêter"),
    ("max(tol_rel * norm(f.jac", "min(tol_rel * norm(f.jac", "drapeau 0"),
    ("old) <= epsilon *", "old) <=", "drapeau 1.*pas vérifié"),
    ("tol_rel * norm(old)", "tol_rel", "drapeau 1, tolérance relative"),
    ("tol_rel * norm(old)", "tol_rel * norm(new)", "ancien itéré"),
    ("tol_rel * norm(old)", "tol_rel * norm(xs[0])", "suivant l'itéré"),
    ("abs(f.fun(old))", "abs(f.fun(xs[0]))", "suivant l'itéré"),
    ("norm(f.jac(new))", "norm(f.jac(new), np.inf)", "norme euclidienne"),
    ("(xs[0])), tol_abs)", "(xs[0])) + tol_abs, 0)", "drapeau 0, deux tolérances"),
    ("norm(old), tol_abs)", "norm(old) + tol_abs, 0)", "drapeau 1, deux tolérances"),
    ("(old)), tol_abs)", "(old)) + tol_abs, 0)", "drapeau 2, deux tolérances"),
    ("abs(f.fun(old))", "f.fun(old)", "coût négatif"),
    ("abs(f.fun(old))", "abs(f.fun(new))", "ancien coût"),
    ("abs(f.fun(new) - f.fun(old))", "f.fun(new) - f.fun(old)", "drapeau 2.*pas vérifié"),
]

BUGS = {
    "cauchy_step": [
        ("if not g.any():", "if False:", "gradient nul.*NaN"),
        ("if not g.any():", "if np.allclose(g, 0):", "minuscule.*le pas est nul"),
        ("if not g.any():", "if norm(g) < 1e-16:", "minuscule.*le pas est nul"),
        ("return -t * g", "return t * g", "pas intérieur.*il monte"),
        ("return -t * g", "return t", "vecteur de taille 2"),
        ("radius / norm(g)", "radius", "pas sur le bord.*sort de la région"),
        ("min(g @ g / a, limit)", "limit", "pas intérieur.*trop long"),
        ("g @ g / a", "norm(g) / a", "pas intérieur.*trop court"),
        (" if a > 0 else limit", "", "courbure négative.*il monte"),
        ("if a > 0", "if np.linalg.eigvalsh(H)[0] > 0", "courbure positive le long.*trop long"),
        ("return -t * g", "return -t * np.abs(g)", "colinéaire"),
    ],
    "truncated_cg": [
        ("norm(r) <= max", "norm(r) < max", "gradient nul"),
        ("range(max_iter)", "range(max_iter + 1)", "max_iter = 1.*l'itéré n° 2"),
        ("tol_rel * norm(g)", "tol_rel", "tolérance relative"),
        ("norm(g), tol_abs)", "norm(g), 0)", "tolérance absolue"),
        ("for t in roots", "for t in [max(roots)]", "racine négative.*l'autre racine"),
        ("for t in roots", "for t in [min(roots)]", "courbure négative.*l'autre racine"),
        ("kappa <= 0", "kappa < 0", "courbure nulle"),
        ("max(roots) * p", "min(roots) * p", "pas sur le bord.*l'autre racine"),
        ("s + max(roots) * p", "s", "pas sur le bord.*intérieur"),
        (
            "s + max(roots) * p",
            "radius * (s + alpha * p) / norm(s + alpha * p)",
            "deuxième itération.*ailleurs",
        ),
        ("(r @ r) / (old @ old)", "norm(r) / norm(old)", "pas intérieur"),
        ("r, old = r + alpha * Hp, r", "old = r.copy(); r += alpha * Hp", "modifie"),
        ("kappa <= 0", "kappa <= 1e-16", "minuscule, courbure positive"),
    ],
    "newton": [
        ("x = x + d", "x = x - d", "quadratique.*mauvais signe"),
        ("x = x + d", "x = x + d / 2", "quadratique.*ne vérifie pas"),
        ("x = x + d", "x = x - d * np.sign(d @ f.jac(x))", "courbure négative"),
        ("x = x + d", "x += d", "modifie un de ses arguments"),
        ("solve(f.hess(x), ", "solve(f.hess(x).round(12), ", "minuscule, mais inversible"),
        ("return xs, 4", "raise", "hessienne singulière.*LinAlgError"),
        ("return xs, flag", "return x, flag", "liste des itérés"),
        ("return xs, flag", "return xs[1:], flag", "commencer par x0"),
        ("return xs, flag", "return xs", "en échec"),
        ("return xs, flag", "return xs, None", "le drapeau doit"),
        ("xs.append(x)", "pass", "ne s'arrête pas"),
        ("abs(f.fun(new) - f.fun(old))", "f.fun(old) - f.fun(new)", "le coût remonte"),
        *STOPPING_BUGS,
    ],
    "trust_region": [
        ("int(accepted)", "len(xs) > 1", "pas refusé.*qu'après un pas accepté"),
        ("accepted = rho >= eta1", "accepted = rho > 0", "le coût baisse.*doit être refusé"),
        ("accepted = rho >= eta1", "accepted = rho >= eta2", "pas moyen.*doit être accepté"),
        ("accepted = rho >= eta1", "accepted = not rho < eta1", "hors du domaine"),
        ("accepted = rho >= eta1", "accepted = rho >= 0.25", "autres réglages"),
        ("gamma1 * radius", "radius / 2", "autres réglages.*γ₁"),
        ("gamma2 * radius", "2 * radius", "autres réglages.*γ₂"),
        ("if rho >= eta2", "if rho >= 0.75", "autres réglages"),
        ("min(gamma2 * radius, max_radius)", "gamma2 * radius", "sans dépasser"),
        ("elif not accepted", "else", "pas moyen.*rester le même"),
        ("/ -(g @ s", "/ (g @ s", "très bon pas.*doit être accepté"),
        ("s @ H @ s / 2)", "0)", "très bon pas.*γ₂"),
        ("s = step(g, H, radius)", "s = truncated_cg(g, H, radius, 9, 0, 1e-10)", "autre fonction"),
        ("x = x + s", "x = x + s / 2", "n'est pas le bon"),
        ("[*radii, radius]", "radii", "un rayon par élément"),
        *STOPPING_BUGS,
    ],
}


def program(name, right="", wrong=""):
    assert right in PROGRAMS
    namespace = {"np": np, "norm": np.linalg.norm}
    exec(PROGRAMS.replace(right, wrong), namespace)
    return namespace[name]


@pytest.mark.parametrize("name", BUGS)
def test_a_right_program_passes(name):
    assert getattr(batteries, name)(program(name)) is None


@pytest.mark.parametrize(
    ("name", "usual", "other"),
    [
        ("truncated_cg", "Hp = H @ p", "Hp = H.dot(p)"),
        ("truncated_cg", "Hp = H @ p", "Hp = np.dot(p, (H + H.T) / 2)"),
        ("truncated_cg", "Hp = H @ p", "Hp = np.einsum('ij,j', H, p)"),
        ("truncated_cg", "Hp = H @ p", "Hp = (H @ p[:, None]).ravel()"),
        ("truncated_cg", "np.zeros_like(g), g, -g", "0 * g, g + H @ (0 * g), -g"),
        ("newton", "solve(f.hess(x), -f.jac(x))", "solve(a=-f.hess(x), b=f.jac(x))"),
        ("trust_region", "rho >= eta", "rho > eta"),
    ],
)
def test_another_way_to_write_it_passes(name, usual, other):
    assert getattr(batteries, name)(program(name, usual, other)) is None


@pytest.mark.parametrize("name", ["cauchy_step", "truncated_cg"])
def test_the_package_passes(name):
    assert getattr(batteries, name)(getattr(tw, name)) is None


@pytest.mark.parametrize(
    ("name", "right", "wrong", "report"), [(name, *bug) for name in BUGS for bug in BUGS[name]]
)
def test_a_bug_is_caught_and_explained(name, right, wrong, report):
    with pytest.raises(verify.WrongAnswer, match=report):
        getattr(batteries, name)(program(name, right, wrong))


@pytest.mark.parametrize("name", [name for name in stopping.STOPPING_CASES if "drapeau" in name])
def test_a_stopping_case_ends_with_the_flag_that_it_names(name):
    f, x0, limits = stopping.STOPPING_CASES[name]
    assert f"drapeau {program('newton')(f, x0, **vars(limits))[1]}" in name


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("bord atteint à la deuxième itération", "l'itération 2 doit s'arrêter au bord"),
        ("bord atteint à la troisième itération", "l'itération 3 doit s'arrêter au bord"),
        ("courbure négative tardive, racine positive", "≤ 0 à l'itération 2"),
        ("courbure négative tardive, racine négative", "≤ 0 à l'itération 2"),
    ],
)
def test_a_truncation_case_ends_as_it_says(name, reason):
    assert reason in steps.ending(steps.TRUNCATED_CG_CASES[name]).reason


def test_a_study_of_newton_names_the_run_at_fault():
    study, newton = problems.lab_starts(), program("newton")
    runs = {name: newton(*study[name], **vars(stopping.Limits())) for name in study}
    batteries.newton_runs(runs, study)
    with pytest.raises(verify.WrongAnswer, match="essai C.*pas vérifié"):
        batteries.newton_runs(runs | {"C": (runs["C"][0][:-1], 0)}, study)
    with pytest.raises(verify.WrongAnswer, match="essai B.*manque"):
        batteries.newton_runs({"A": runs["A"]}, study)


@pytest.mark.parametrize("cauchy", [True, False])
def test_a_study_of_trust_regions_tells_the_two_steps_apart(cauchy):
    study, method = problems.lab_starts(), program("trust_region")
    inner = partial(program("truncated_cg"), max_iter=100, tol_abs=0, tol_rel=1e-10)
    step = program("cauchy_step") if cauchy else inner
    options = vars(loops.Region()) | vars(stopping.Limits())
    runs = {name: method(*study[name], step, **options) for name in study}
    batteries.trust_region_runs(runs, study, cauchy=cauchy)
    with pytest.raises(verify.WrongAnswer, match="essai A.*à l'itération 1"):
        batteries.trust_region_runs(runs, study, cauchy=not cauchy)


@pytest.mark.parametrize("name", steps.TRUNCATED_CG_CASES)
def test_no_case_leaves_the_choice_of_a_root_to_rounding(name):
    model = steps.TRUNCATED_CG_CASES[name]
    (g, H), end = model.arrays(), steps.ending(model)
    rival = np.zeros_like(g) if end.other_root is None else end.other_root
    ours, theirs = (g @ s + s @ H @ s / 2 for s in (end.step, rival))
    assert not g.any() or abs(ours - theirs) > 1e-10 * abs(ours)
