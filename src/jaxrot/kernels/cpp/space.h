// The sparse generator of any symmetric tensor space, worked out by the compiler.
#pragma once

#include <array>

namespace jaxrot {

// Tensors with Free plain indices followed by Pairs symmetric, interchangeable index pairs. Components are
// plain tensor entries, so the generator holds small integers. They are listed in dictionary order of
// (free indices, sorted Voigt indices).
template <int Free, int Pairs>
struct Space {
  static constexpr int kOrder = Free + 2 * Pairs;
  using Indices = std::array<int, kOrder>;

  static constexpr int power(int base, int n) { return n ? base * power(base, n - 1) : 1; }
  static constexpr int multisets(int n) { return n ? multisets(n - 1) * (5 + n) / n : 1; }
  static constexpr int kSize = power(3, Free) * multisets(Pairs);
  static constexpr int kLabels = power(3, Free) * power(6, Pairs);

  // A label is a number whose digits are the free indices and the Voigt indices.
  static constexpr Indices indices_of(int label) {
    constexpr int kFirst[] = {0, 1, 2, 1, 0, 0}, kSecond[] = {0, 1, 2, 2, 2, 1};
    Indices indices{};
    for (int k = kOrder - 2; k >= Free; k -= 2, label /= 6) {
      indices[k] = kFirst[label % 6];
      indices[k + 1] = kSecond[label % 6];
    }
    for (int k = Free - 1; k >= 0; --k, label /= 3) indices[k] = label % 3;
    return indices;
  }

  static constexpr int sorted_label_of(const Indices& indices) {
    int label = 0;
    for (int k = 0; k < Free; ++k) label = 3 * label + indices[k];
    for (int voigt = 0; voigt < 6; ++voigt) {
      for (int k = Free; k < kOrder; k += 2) {
        const int i = indices[k], j = indices[k + 1];
        if ((i == j ? i : 6 - i - j) == voigt) label = 6 * label + voigt;
      }
    }
    return label;
  }

  struct Tables {
    // P[row][column] is the sum over a of p[a] * generator[row][column][a].
    int generator[kSize][kSize][3];
    // 0 if every coordinate half turn keeps the component; a + 1 if it flips as a vector along axis a does.
    int parity[kSize];
  };

  static constexpr Tables make_tables() {
    int labels[kSize] = {}, component_of[kLabels] = {};
    for (int label = 0, count = 0; label < kLabels; ++label) {
      if (sorted_label_of(indices_of(label)) != label) continue;
      component_of[label] = count;
      labels[count++] = label;
    }
    Tables tables{};
    for (int row = 0; row < kSize; ++row) {
      const Indices indices = indices_of(labels[row]);
      for (int k = 0; k < kOrder; ++k) {
        const int i = indices[k];
        tables.parity[row] ^= i + 1;
        for (int step = 1; step <= 2; ++step) {  // P_ij = -e_ija p_a
          Indices other = indices;
          other[k] = (i + step) % 3;
          tables.generator[row][component_of[sorted_label_of(other)]][3 - i - other[k]] += step == 1 ? -1 : 1;
        }
      }
    }
    return tables;
  }
};

template <typename S>
inline constexpr typename S::Tables kTables = S::make_tables();

// The non-zeros of one row of the generator. Each index of a component reaches two others.
template <typename S>
struct SparseRow {
  int count = 0;
  struct {
    int column, axis, factor;
  } terms[2 * S::kOrder] = {};

  constexpr explicit SparseRow(int row) {
    for (int column = 0; column < S::kSize; ++column) {
      for (int axis = 0; axis < 3; ++axis) {
        if (const int factor = kTables<S>.generator[row][column][axis]) terms[count++] = {column, axis, factor};
      }
    }
  }
};

template <typename S, int Row>
inline constexpr SparseRow<S> kRow{Row};

}  // namespace jaxrot
