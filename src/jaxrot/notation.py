"""Conversions between full tensors, Voigt arrays, Mandel matrices and the paper's vectors.

`kind` says what a Voigt array holds, and so where its factors of 2 stand:

| kind | shape | entries |
|---|---|---|
| "stiffness" | (6, 6) | C_IJ = C_ijkl |
| "compliance" | (6, 6) | S_IJ = S_ijkl, doubled for each shear index |
| "stress" | (6,) | plain components |
| "strain" | (6,) | shears doubled |
| "piezo_e" | (3, 6) | e_iJ = e_ijk |
| "piezo_d" | (3, 6) | shear columns doubled |
| "third_order" | (56,) | C_IJK = C_ijklmn for I ≤ J ≤ K, in the order 111, 112, ..., 666 |
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxrot.arrays import as_real, batch_shape, check_option, nan_unless, require, symmetry_tolerance
from jaxrot.errors import InputError
from jaxrot.spaces import MANDEL_FORM, TENSOR_FORMS, VECTOR_FORMS, VOIGT_FORMS, VOIGT_PAIRS, Form

VoigtOrder = str | Sequence[str | int] | None


def to_vector(
    voigt: Float[ArrayLike, "..."], kind: str = "stiffness", *, voigt_order: VoigtOrder = None
) -> Float[Array, "... size"]:
    """Voigt array to orthonormal coordinates: (..., 6, 6) to the paper's 21-vector.

    `voigt_order` names another tool's index order, such as "11 22 33 12 13 23".
    """
    form = voigt_form(kind, voigt_order)
    return convert(voigt, form, VECTOR_FORMS[form.space])


def to_voigt(
    vector: Float[ArrayLike, "... size"], kind: str = "stiffness", *, voigt_order: VoigtOrder = None
) -> Float[Array, "..."]:
    """The inverse of `to_vector`."""
    form = voigt_form(kind, voigt_order)
    return convert(vector, VECTOR_FORMS[form.space], form)


def to_tensor(voigt: Float[ArrayLike, "..."], kind: str = "stiffness") -> Float[Array, "..."]:
    """Voigt array to full tensor: (..., 6, 6) to (..., 3, 3, 3, 3)."""
    form = voigt_form(kind)
    return convert(voigt, form, TENSOR_FORMS[form.space])


def from_tensor(tensor: Float[ArrayLike, "..."], kind: str = "stiffness") -> Float[Array, "..."]:
    """Full tensor to Voigt array. The tensor must have the index symmetries of its kind."""
    form = voigt_form(kind)
    return convert(tensor, TENSOR_FORMS[form.space], form)


def to_mandel(voigt: Float[ArrayLike, "... 6 6"], kind: str = "stiffness") -> Float[Array, "... 6 6"]:
    """Voigt stiffness or compliance to the Mandel matrix, which multiplies and inverts as the tensor does."""
    check_option("kind", kind, ("stiffness", "compliance"))
    return convert(voigt, voigt_form(kind), MANDEL_FORM)


def from_mandel(mandel: Float[ArrayLike, "... 6 6"], kind: str = "stiffness") -> Float[Array, "... 6 6"]:
    """The inverse of `to_mandel`."""
    check_option("kind", kind, ("stiffness", "compliance"))
    return convert(mandel, MANDEL_FORM, voigt_form(kind))


def voigt_form(kind: str, voigt_order: VoigtOrder = None) -> Form:
    check_option("kind", kind, VOIGT_FORMS)
    if voigt_order is None:
        return VOIGT_FORMS[kind]
    if kind == "third_order":
        raise InputError("third-order constants have one fixed order: leave out voigt_order")
    return _reordered_form(kind, _parse_voigt_order(voigt_order))


def _parse_voigt_order(voigt_order: str | Sequence[str | int]) -> tuple[int, ...]:
    names = voigt_order.replace(",", " ").split() if isinstance(voigt_order, str) else np.ravel(voigt_order)
    ours = [f"{i + 1}{j + 1}" for i, j in VOIGT_PAIRS]
    theirs = ["".join(sorted(str(name).lower().translate(str.maketrans("xyz", "123")))) for name in names]
    if sorted(theirs) != sorted(ours):
        raise InputError(
            f'voigt_order must name each index pair once, as in "11 22 33 12 13 23"; got {voigt_order!r}'
        )
    return tuple(ours.index(name) for name in theirs)


@cache
def _reordered_form(kind: str, order: tuple[int, ...]) -> Form:
    form = VOIGT_FORMS[kind]
    axes = [range(3)] * form.space.free + [order] * form.space.pairs
    entries = np.arange(len(form.coordinate)).reshape(form.shape)[np.ix_(*axes)].ravel()
    return replace(form, coordinate=form.coordinate[entries], factor=form.factor[entries])


def convert(array: ArrayLike, source: Form, target: Form) -> Array:
    """Rewrite an array in another form of the same space, checking its shape and symmetry."""
    (array,) = as_real(array)
    batch_shape(array, source.shape, f"the {source.name}")
    result, finite, symmetric = _convert(array, source, target)
    require(finite, f"the {source.name} holds NaN or infinity")
    needed = "is not symmetric" if source.shape == (6, 6) else "lacks the index symmetries of its kind"
    require(symmetric, f"the {source.name} {needed}")
    return result


@partial(jax.jit, static_argnums=(1, 2))
def _convert(array: Array, source: Form, target: Form) -> tuple[Array, Array, Array]:
    finite = jnp.all(jnp.isfinite(array), axis=range(-len(source.shape), 0))
    symmetric = is_symmetric(array, source)
    return nan_unless(finite & symmetric, unpack(pack(array, source), target)), finite, symmetric


def pack(array: Array, form: Form) -> Array:
    """Orthonormal coordinates of an array, unchecked. Entries that should be equal are averaged."""
    if form is VECTOR_FORMS[form.space]:
        return array
    entries = _flat(array, form)
    sources = [np.flatnonzero(form.coordinate == k) for k in range(form.space.size)]
    # Each coordinate sums the same number of terms; the padding has zero weight.
    width = max(map(len, sources))
    table = np.array([np.resize(source, width) for source in sources])
    weight = np.array([(np.arange(width) < len(source)) / len(source) for source in sources])
    return jnp.sum(_scaled(entries[..., table], weight / form.factor[table]), axis=-1)


def unpack(vector: Array, form: Form) -> Array:
    """The array that holds these orthonormal coordinates."""
    if form is VECTOR_FORMS[form.space]:
        return vector
    return _scaled(vector[..., form.coordinate.astype(np.int32)], form.factor).reshape(
        vector.shape[:-1] + form.shape
    )


def is_symmetric(array: Array, form: Form) -> Array:
    """For each item, whether the entries that should be equal are."""
    entries = _flat(jax.lax.stop_gradient(array), form)
    if not form.is_redundant:
        return jnp.ones_like(entries[..., 0], bool)
    first = np.unique(form.coordinate, return_index=True)[1][form.coordinate]
    mismatch = jnp.max(jnp.abs(entries - entries[..., first]), axis=-1)
    return mismatch <= symmetry_tolerance(array.dtype) * jnp.max(jnp.abs(entries), axis=-1)


def vector_to_mandel(vector: Array) -> Array:
    return unpack(vector, MANDEL_FORM)


def mandel_to_vector(mandel: Array) -> Array:
    return pack(mandel, MANDEL_FORM)


def _flat(array: Array, form: Form) -> Array:
    return array.reshape(*array.shape[: array.ndim - len(form.shape)], len(form.coordinate))


def _scaled(array: Array, factor: np.ndarray) -> Array:
    return array * jax.lax.broadcast_to_rank(jnp.asarray(factor, array.dtype), array.ndim)
