// The nested Euler-Rodrigues polynomial, step for step as in ../polynomial.py.
#pragma once

#include "quaternion.h"
#include "space.h"

namespace jaxrot {

// out[row] = start(row) + (P(v) in)[row]
template <typename S, typename T, typename Start>
ALWAYS_INLINE void add_product(const Vec<T>* v, const Vec<T>* in, Vec<T>* out, Start start) {
  const Vec<T> axis[3] = {v[0], v[1], v[2]};
  unrolled<S::kSize>([&](auto row) {
    constexpr int kRowIndex = decltype(row)::value;
    Vec<T> sum = start(kRowIndex);
    unrolled<kRow<S, kRowIndex>.count>([&](auto k) {
      constexpr auto term = kRow<S, kRowIndex>.terms[decltype(k)::value];
      constexpr T size = term.factor < 0 ? -term.factor : term.factor;
      const Vec<T> product = (size * axis[term.axis]) * in[term.column];
      sum = term.factor < 0 ? sum - product : sum + product;
    });
    out[kRowIndex] = sum;
    // Without this the compiler keeps every input live across rows, and spills the few shared factors.
    asm volatile("" ::: "memory");
  });
}

// a_k = 2^(2k-1) / (k (2k-1)!), and a_0 = 1.
constexpr std::array<double, 7> kCoefficients = [] {
  std::array<double, 7> a{1};
  for (int k = 1; k < 7; ++k) a[k] = (1 << (2 * k - 1)) * inverse_factorial(2 * k - 1) / k;
  return a;
}();

// z = Q(q) c for a unit quaternion q.
template <typename S, typename T>
__attribute__((noinline, flatten)) void rotate(const Vec<T>* c, Quaternion<T> q, Vec<T>* z) {
  const std::array<Vec<T>, 4> signs = factor_out_half_turn<T>(q);
  const Vec<T> w = q[0], *v = &q[1], s = v[0] * v[0] + v[1] * v[1] + v[2] * v[2];
  const auto& a = kCoefficients;

  Vec<T> y[S::kSize];
  for (int i = 0; i < S::kSize; ++i) z[i] = T(a[S::kOrder]) * c[i];
#pragma GCC unroll 1
  for (int k = S::kOrder; k > 0; --k) {
    const Vec<T> odd = T(k * a[k]) * w, shift = T(k * k) * s, even = T(a[k - 1]) - T(a[k]) * shift;
    add_product<S, T>(v, z, y, [&](int i) { return odd * c[i]; });
    add_product<S, T>(v, y, z, [&](int i) { return even * c[i] + shift * z[i]; });
  }
  unrolled<S::kSize>([&](auto i) {
    if constexpr (constexpr int parity = kTables<S>.parity[decltype(i)::value]) z[i] *= signs[parity];
  });
}

}  // namespace jaxrot
