"""Other people's files, against their counts of points and the results that they published."""

import json

import numpy as np
import pytest
from oracles import FIRST, SECOND, full, index_sum, rotated

from jaxrot.errors import InputError
from jaxrot.io import open_orientations, read_crystal, stiffness_in_frame_of

from .samples import load

POINTS = {  # By phase, then the unindexed.
    "ctf/mtex_data_blueschist.ctf": ({1: 13855, 2: 4603, 3: 3213, 4: 295}, 28015),
    "ctf/mtex_eclogite.ctf": ({4: 165, 5: 215, 6: 61, 7: 172}, 4),
    "ctf/ebsdlib_European_1.ctf": ({1: 190}, 10),
    "ctf/ebsdlib_European_2.ctf": ({1: 126}, 0),
    "ctf/ebsdlib_US_1.ctf": ({1: 190}, 10),
    "ctf/defdap_testDataEBSD.ctf": ({1: 625}, 0),
    "ang/mtex_ACOM.ang": ({1: 219}, 6),
    "ang/mtex_DC06_2uniax.ang": ({1: 5151}, 0),
    "ang/orixdata_sdss_emsoft.ang": ({1: 5657, 2: 6043}, 0),
    "ang/ebsdlib_Test_1.ang": ({}, 160),
    "ang/ebsdimage_scan2.ang": ({1: 11, 2: 11}, 6),
    "ang/pymicro_Ti64.ang": ({1: 40000}, 0),
    "h5/kikuchipy_patterns.h5oina": ({1: 9}, 0),
    "h5/ebsdlib_EdaxAngOnly.h5": ({1: 28086}, 0),
    "cpr_crc/defdap_testDataEBSD.cpr": ({1: 87237}, 0),
    "cpr_crc/defdap_testDataEBSD.crc": ({1: 87237}, 0),
    "vpsc_tex/Zr_bar.tex": ({1: 1944}, 0),
    "vpsc_tex/U_StrRol.red": ({1: 4021}, 0),
    "vpsc_tex/rand1000.TEX": ({1: 1000}, 0),
    "vpsc_tex/FCC_roll_TEX_PH1.OUT": ({1: 1000}, 0),
    "vpsc_tex/olivine_TEX_PH1.OUT": ({1: 500}, 0),
    "vpsc_tex/ice_TEX_PH1.aff": ({1: 500}, 0),
    "euler/Tongue_Quartzite_Bunge_Euler": ({1: 382}, 0),
    "euler/129a_ABC_ol_EULER": ({1: 150}, 0),
    "euler/DRex.txt": ({1: 1000}, 0),
    "euler/P5629U1_mylonite.txt": ({1: 3444, 2: 3893, 3: 368, 4: 4781}, 0),
}
FLAGS = {
    "ctf/ebsdlib_European_2.ctf": {"angles": "radians"},
    "euler/129a_ABC_ol_EULER": {"columns": "_,bunge"},
}


@pytest.fixture
def data(real_data):
    return real_data / "data"


@pytest.fixture
def answer(real_data):
    return lambda name: json.loads((real_data / "answers" / f"{name}.json").read_text())


def grains(found, crystal, phase=1):
    stiffness, _ = stiffness_in_frame_of(crystal, found.file, phase)
    return rotated(stiffness, found.matrices[found.phase == phase])


def voigt_average(found, crystal):
    return np.average(grains(found, crystal), axis=0, weights=found.weight)


def reuss(stiffnesses):
    return np.linalg.inv(np.linalg.inv(stiffnesses).mean(axis=0))


@pytest.mark.parametrize("name", POINTS)
def test_textures_load_or_name_their_flag(data, name):
    if name.startswith("h5"):
        pytest.importorskip("h5py")
    for flag, value in FLAGS.get(name, {}).items():
        with pytest.raises(InputError, match=f"--{flag} {value}"):
            open_orientations(data / name)
    found = load(data / name, **FLAGS.get(name, {}))
    counts = dict(zip(*np.unique(found.phase, return_counts=True), strict=True))
    assert (counts, sum(found.skipped.values())) == POINTS[name]


@pytest.mark.parametrize(
    ("name", "c11", "c44"),
    [
        ("vpsc_sx/Zr.SX", 143.5, 32.1),
        ("vpsc_sx/Be.SX", 292.3, 162.5),
        ("vpsc_sx/Uranium.sx", 214.8, 124.4),
        ("vpsc_sx/fcc.sx", 205, 126),
        ("msat/Olivine.txt", 320.5, 64),
        ("mtex_tensor/Olivine1997PC.GPa", 320.5, 64),
        ("vasp/parsevasp_OUTCAR", 167.46, 77.58),
    ],
)
def test_crystals_load(data, name, c11, c44):
    crystal = read_crystal(data / name)
    assert crystal.unit == "GPa" and crystal.stiffness.diagonal()[::3] == pytest.approx([c11, c44], abs=0.005)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("mtex_tensor/Single_RH_quartz_poly.P", "piezoelectric"),
        ("mp_json/elasticipy_MaterialsProject.json", "10 tensors"),
    ],
)
def test_what_is_not_one_stiffness_is_refused(data, name, cause):
    with pytest.raises(InputError, match=cause):
        read_crystal(data / name)


def test_one_map_saved_in_two_ways(data):
    european, american = (load(data / f"ctf/ebsdlib_{name}_1.ctf") for name in ("European", "US"))
    np.testing.assert_array_equal(european.matrices, american.matrices)
    text, binary = (
        load(data / name) for name in ("ctf/defdap_testDataEBSD.ctf", "cpr_crc/defdap_testDataEBSD.cpr")
    )
    corner = binary.matrices[(binary.xy < 2.9).all(axis=1)]
    np.testing.assert_allclose(text.matrices, corner, atol=2e-4)


def test_mtexs_blueschist_moduli(data, answer):
    published = answer("mtex_blueschist")["published"]
    found = load(data / "ctf/mtex_data_blueschist.ctf", max_mad=1.3)
    counts = np.bincount(found.phase)[1:].tolist()
    assert [found.skipped["unindexed"], *counts] == published["counts_after_filter"]
    points = np.concatenate(
        [grains(found, read_crystal("glaucophane"), 1), grains(found, read_crystal("epidote"), 2)]
    )
    for scheme, C in {"voigt": points.mean(axis=0), "reuss": reuss(points)}.items():
        bulk = C[:3, :3].sum() / 9
        shear = (np.trace(C[:3, :3]) + 2 * np.trace(C[3:, 3:]) - 3 * bulk) / 10
        assert bulk == pytest.approx(published["two_phase_K"][scheme], abs=0.05)
        assert shear == pytest.approx(published["two_phase_G"][scheme], abs=0.05)


def test_mtexs_glaucophane_wave_speeds(data, answer, rng):
    """Unlike the moduli, these change if the rotations are inverted or the crystal frame is wrong."""
    found, crystal = load(data / "ctf/mtex_data_blueschist.ctf", max_mad=1.3), read_crystal("glaucophane")
    points = grains(found, crystal)
    hill = (points.mean(axis=0) + reuss(points)) / 2
    n = rng.normal(size=(20_000, 3))
    n /= np.linalg.norm(n, axis=1, keepdims=True)
    christoffel = np.einsum("ijkl,nj,nl->nik", full(hill), n, n)
    speeds = np.sqrt(np.linalg.eigvalsh(christoffel)[:, -1] / crystal.density * 1000)
    published = answer("mtex_blueschist")["published"]["glaucophane_hill_vp_km_s"]
    assert [speeds.min(), speeds.max()] == pytest.approx(published, abs=0.006)


def test_vpscs_voigt_averages(data, answer):
    cases = [case for case in answer("vpsc8_elastic").values() if "published_UB" in case]
    assert len(cases) >= 3
    for case in cases:
        average = sum(
            fraction
            * voigt_average(load(data / "vpsc_tex" / texture), read_crystal(data / "vpsc_sx" / crystal))
            for texture, crystal, fraction in case["phases_tex_sx_fraction"]
        )
        published = np.array(case["published_UB"])
        published /= 1000 if published.max() > 1e4 else 1  # Some are in MPa.
        np.testing.assert_allclose(average, published, rtol=5e-4, atol=1e-4)


def test_mtexs_mean_piezoelectric_tensor(data, answer):
    case, doubled = answer("mtex_quartz_piezo"), np.array([1, 1, 1, 2, 2, 2])
    tensor = np.zeros((3, 3, 3))
    tensor[:, FIRST, SECOND] = tensor[:, SECOND, FIRST] = case["d"] / doubled
    mean = index_sum(tensor, load(data / "euler/Tongue_Quartzite_Bunge_Euler").matrices, 3).mean(axis=0)
    np.testing.assert_allclose(mean[:, FIRST, SECOND] * doubled, case["published_mean"], atol=5e-5)
